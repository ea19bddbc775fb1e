# SPDX-License-Identifier: GPL-3.0-or-later
# Stops if `python` is older than pyproject.toml allows. `role` says what it is to the user.

function(pzoom_check_python python role cure)
    file(STRINGS ${PROJECT_SOURCE_DIR}/pyproject.toml least REGEX "^requires-python")
    string(REGEX MATCH "[0-9.]+" least "${least}")
    execute_process(COMMAND ${python} -c "import platform; print(platform.python_version())"
                    OUTPUT_VARIABLE version OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(NOT version)
        message(FATAL_ERROR "${role}, '${python}', does not run: ${cure}.")
    elseif(version VERSION_LESS least)
        message(FATAL_ERROR "gr-pzoom needs Python ${least} or later, and ${role}, ${python}, "
                            "is ${version}: ${cure}.")
    endif()
endfunction()

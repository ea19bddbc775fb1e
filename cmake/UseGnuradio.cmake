# SPDX-License-Identifier: GPL-3.0-or-later
# Finds GNU Radio, its Python, and a pybind11 that can derive from its classes.

find_package(Gnuradio 3.10 QUIET COMPONENTS fft)
if(NOT Gnuradio_FOUND)
    message(FATAL_ERROR "GNU Radio 3.10's development files were not found: install gnuradio-dev, "
                        "or name its prefix in CMAKE_PREFIX_PATH. To do without the blocks, run "
                        "`PZOOM_BLOCKS=OFF pip install .` ${Gnuradio_NOT_FOUND_MESSAGE}")
endif()
pzoom_check_python(
    "${PYTHON_EXECUTABLE}" "GNU Radio's Python"
    "use a GNU Radio for a newer one, or do without the blocks by `pip install .` in a newer one's venv")
if(SKBUILD_SOABI)
    execute_process(
        COMMAND ${PYTHON_EXECUTABLE} -c "import sysconfig; print(sysconfig.get_config_var('SOABI'))"
        OUTPUT_VARIABLE its_abi OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(NOT its_abi STREQUAL SKBUILD_SOABI)
        message(FATAL_ERROR "GNU Radio is built for ${PYTHON_EXECUTABLE}, and pip runs in another "
                            "Python: use a venv from `${PYTHON_EXECUTABLE} -m venv --system-site-packages`.")
    endif()
endif()

# One in GNU Radio's prefix is the likeliest to fit; a GNU Radio in /usr/local has it in /usr.
get_filename_component(gnuradio_prefix "${Gnuradio_DIR}" REALPATH)
string(REGEX REPLACE "/(lib|lib64|share)/.*" "" gnuradio_prefix "${gnuradio_prefix}")
find_package(pybind11 CONFIG QUIET PATHS "${gnuradio_prefix}" NO_DEFAULT_PATH)
if(NOT pybind11_FOUND)
    find_package(pybind11 CONFIG QUIET)
endif()
string(CONCAT pybind11_cure
       "install the pybind11 that `gnuradio-config-info --pybind` names (Debian: pybind11-dev), and "
       "if another is still found, give the folder of its pybind11Config.cmake as -Dpybind11_DIR "
       "(for pip, in CMAKE_ARGS)")
if(NOT pybind11_FOUND)
    message(FATAL_ERROR "pybind11 was not found: ${pybind11_cure}.")
endif()

# Two extensions see each other's classes only if their pybind11s have one version of "internals".
# GNU Radio's extension holds that number in a string, and pybind11's headers in a macro.
file(GLOB its_extension ${gnuradio_prefix}/lib*/python3*/*-packages/gnuradio/gr/gr_python*.so)
if(NOT its_extension)
    if(SKBUILD)
        set(outside_pip -I)
    endif()
    execute_process(
        COMMAND ${PYTHON_EXECUTABLE} ${outside_pip} -c "import gnuradio; print(gnuradio.__path__[0])"
        OUTPUT_VARIABLE its_package OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    file(GLOB its_extension "${its_package}/gr/gr_python*.so")
endif()
if(its_extension)
    list(GET its_extension 0 its_extension)
    file(STRINGS ${its_extension} GNURADIO_PYBIND11_KEY REGEX "__pybind11_internals_v[0-9]"
         LIMIT_COUNT 1)
endif()
string(REGEX MATCH "internals_v([0-9]+)" wanted "${GNURADIO_PYBIND11_KEY}")
set(wanted "${CMAKE_MATCH_1}")

set(probe ${PROJECT_BINARY_DIR}/pybind11_probe.cc)
file(WRITE ${probe} "#include <pybind11/pybind11.h>\n")
set(includes ${pybind11_INCLUDE_DIRS} ${PYTHON_INCLUDE_DIRS})
list(TRANSFORM includes PREPEND -I)
separate_arguments(compiler_words NATIVE_COMMAND "${CMAKE_CXX_COMPILER_ARG1} ${CMAKE_CXX_FLAGS}")
execute_process(COMMAND ${CMAKE_CXX_COMPILER} ${compiler_words} -std=c++17 -E -dM ${includes} ${probe}
                OUTPUT_VARIABLE macros ERROR_QUIET)
string(REGEX MATCH "define PYBIND11_INTERNALS_VERSION ([0-9]+)" offered "${macros}")
set(offered "${CMAKE_MATCH_1}")

if(NOT wanted OR NOT offered)
    message(WARNING "Cannot tell whether pybind11 ${pybind11_VERSION} in ${pybind11_DIR} fits GNU "
                    "Radio's. Run `pzoom doctor` after installing.")
elseif(NOT wanted EQUAL offered)
    set(refused "${pybind11_DIR}")
    # So that the next run searches again.
    unset(pybind11_DIR CACHE)
    message(FATAL_ERROR "pybind11 ${pybind11_VERSION} in ${refused} does not match the one that GNU "
                        "Radio was built with (internals ${offered}, not ${wanted}), so the blocks "
                        "would not import: ${pybind11_cure}.")
endif()

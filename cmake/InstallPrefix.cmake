# SPDX-License-Identifier: GPL-3.0-or-later
# `make install`: the package, the command, and the headers and libraries for C++.

include(GNUInstallDirs)
set(PZOOM_SHARE_DIR ${CMAKE_INSTALL_DATAROOTDIR})

# Unless the user has named a folder, prefer one that Python searches: GNU Radio's guess is not
# one for Debian's /usr.
if(NOT DEFINED CACHE{GR_PYTHON_DIR})
    execute_process(
        COMMAND ${PYTHON_EXECUTABLE} -c "import site; print(*site.getsitepackages(), sep=';')"
        OUTPUT_VARIABLE site_folders OUTPUT_STRIP_TRAILING_WHITESPACE)
    foreach(folder IN LISTS site_folders)
        string(FIND "${folder}" "${CMAKE_INSTALL_PREFIX}/lib" position)
        if(position EQUAL 0)
            set(GR_PYTHON_DIR ${folder})
            break()
        endif()
    endforeach()
endif()
get_filename_component(python_folder "${GR_PYTHON_DIR}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
file(RELATIVE_PATH python_dir "${CMAKE_INSTALL_PREFIX}" "${python_folder}")

install(DIRECTORY python/pzoom python/gnuradio DESTINATION ${python_dir}
        PATTERN __pycache__ EXCLUDE PATTERN *.so EXCLUDE)
install(TARGETS _kernels _blocks LIBRARY DESTINATION ${python_dir}/pzoom)

# The command names GNU Radio's Python and the way to the package, so any prefix works as it is.
file(RELATIVE_PATH way_to_package "${CMAKE_INSTALL_FULL_BINDIR}" "${python_folder}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS apps/pzoom)
file(READ apps/pzoom command)
string(REPLACE "#!/usr/bin/python3" "#!${PYTHON_EXECUTABLE}" command "${command}")
string(REPLACE "\"../python\"" "\"${way_to_package}\"" command "${command}")
file(WRITE ${PROJECT_BINARY_DIR}/apps/pzoom "${command}")
install(PROGRAMS ${PROJECT_BINARY_DIR}/apps/pzoom TYPE BIN)

install(DIRECTORY include/gnuradio TYPE INCLUDE)
install(TARGETS gnuradio-pzoom pzoom-kernels EXPORT gnuradio-pzoomTargets
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-pzoom)
install(EXPORT gnuradio-pzoomTargets NAMESPACE gnuradio:: DESTINATION ${config_dir})
install(FILES cmake/gnuradio-pzoomConfig.cmake DESTINATION ${config_dir})

add_custom_target(
    uninstall COMMAND ${CMAKE_COMMAND} -P ${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake)

if(NOT PZOOM_INPLACE)
    execute_process(COMMAND ${PYTHON_EXECUTABLE} ${PROJECT_SOURCE_DIR}/cmake/missing_requirements.py
                    OUTPUT_VARIABLE missing OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(missing)
        string(REPLACE "\n" ", " missing "${missing}")
        message(WARNING "Some commands need Python packages that ${PYTHON_EXECUTABLE} lacks: "
                        "${missing}. See docs/install.md.")
    endif()
endif()

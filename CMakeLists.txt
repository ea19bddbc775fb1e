# SPDX-License-Identifier: GPL-3.0-or-later

# GNU Radio 3.10 finds Python and Boost through modules that newer CMakes warn about.
set(CMAKE_POLICY_DEFAULT_CMP0148 OLD)
set(CMAKE_POLICY_DEFAULT_CMP0167 OLD)
cmake_minimum_required(VERSION 3.18)
project(gr-pzoom LANGUAGES CXX C)

option(PZOOM_INPLACE "Put the extensions beside the Python sources, for development" OFF)
if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(ENABLE_TESTING OFF)

include(cmake/CheckPython.cmake)
# Only pip makes a plain install, which has the kernels and no blocks.
set(with_blocks True)
if(SKBUILD)
    pzoom_check_python("${Python_EXECUTABLE}" "pip's Python" "make the venv from a newer one")
    execute_process(COMMAND ${Python_EXECUTABLE} ${PROJECT_SOURCE_DIR}/cmake/wheel_kind.py blocks
                    OUTPUT_VARIABLE with_blocks OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(NOT with_blocks MATCHES "^(True|False)$")
        message(FATAL_ERROR "cmake/wheel_kind.py failed; its message is above.")
    endif()
endif()
if(with_blocks)
    include(cmake/UseGnuradio.cmake)
else()
    message(STATUS "A plain install, without the GNU Radio blocks")
    find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
    # pip keeps it in a folder of its own, which only Python's path names.
    execute_process(COMMAND ${Python_EXECUTABLE} -c "import pybind11; print(pybind11.get_cmake_dir())"
                    OUTPUT_VARIABLE from_pypi OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    find_package(pybind11 2.12 CONFIG REQUIRED HINTS "${from_pypi}")
endif()
include(cmake/UseEigen.cmake)

add_subdirectory(lib)

if(SKBUILD)
    include(cmake/InstallWheel.cmake)
else()
    include(cmake/InstallPrefix.cmake)
endif()
if(with_blocks)
    install(FILES MANIFEST.yml DESTINATION ${PZOOM_SHARE_DIR}/gnuradio/manifests/pzoom)
    install(DIRECTORY grc/ DESTINATION ${PZOOM_SHARE_DIR}/gnuradio/grc/blocks)
endif()
install(DIRECTORY examples/ DESTINATION ${PZOOM_SHARE_DIR}/gnuradio/examples/pzoom
        PATTERN __pycache__ EXCLUDE PATTERN .ipynb_checkpoints EXCLUDE)

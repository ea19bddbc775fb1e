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

find_package(Gnuradio 3.10 QUIET COMPONENTS fft)
if(NOT Gnuradio_FOUND)
    message(FATAL_ERROR "GNU Radio 3.10's development files were not found: install gnuradio-dev, "
                        "or name its prefix in CMAKE_PREFIX_PATH. ${Gnuradio_NOT_FOUND_MESSAGE}")
endif()
# Only the pybind11 that GNU Radio was built with knows its base classes.
get_filename_component(GNURADIO_PREFIX "${Gnuradio_DIR}" REALPATH)
string(REGEX REPLACE "/(lib|lib64|share)/.*" "" GNURADIO_PREFIX "${GNURADIO_PREFIX}")
find_package(pybind11 CONFIG REQUIRED PATHS "${GNURADIO_PREFIX}" NO_DEFAULT_PATH)

add_subdirectory(lib)

if(SKBUILD)
    include(cmake/InstallWheel.cmake)
else()
    include(cmake/InstallPrefix.cmake)
endif()
install(FILES MANIFEST.yml DESTINATION ${PZOOM_SHARE_DIR}/gnuradio/manifests/pzoom)
install(DIRECTORY grc/ DESTINATION ${PZOOM_SHARE_DIR}/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${PZOOM_SHARE_DIR}/gnuradio/examples/pzoom
        PATTERN __pycache__ EXCLUDE)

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

find_package(Gnuradio 3.10 REQUIRED COMPONENTS fft)
# Only the pybind11 that GNU Radio was built with knows its base classes.
get_filename_component(GNURADIO_PREFIX "${Gnuradio_DIR}" REALPATH)
string(REGEX REPLACE "/(lib|lib64|share)/.*" "" GNURADIO_PREFIX "${GNURADIO_PREFIX}")
find_package(pybind11 CONFIG REQUIRED PATHS "${GNURADIO_PREFIX}" NO_DEFAULT_PATH)

add_subdirectory(lib)

# SPDX-License-Identifier: GPL-3.0-or-later
# Another project that uses the installed headers and libraries.
cmake_minimum_required(VERSION 3.18)
project(consumer LANGUAGES CXX C)
find_package(gnuradio-pzoom REQUIRED)
add_executable(consumer consumer.cc)
target_link_libraries(consumer gnuradio::gnuradio-pzoom)

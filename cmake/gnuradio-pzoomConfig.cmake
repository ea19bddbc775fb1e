# SPDX-License-Identifier: GPL-3.0-or-later
# find_package(gnuradio-pzoom) gives the target gnuradio::gnuradio-pzoom.

include(CMakeFindDependencyMacro)
find_dependency(Gnuradio 3.10 COMPONENTS fft)
include(${CMAKE_CURRENT_LIST_DIR}/gnuradio-pzoomTargets.cmake)

# SPDX-License-Identifier: GPL-3.0-or-later
# Finds Eigen. pip brings PyPI's, in a folder that only Python's path names.

if(SKBUILD)
    execute_process(
        COMMAND ${Python_EXECUTABLE} -c
                "import importlib.metadata as m; print(m.distribution('cmeel-eigen').locate_file('cmeel.prefix'))"
        OUTPUT_VARIABLE eigen_prefix OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()
find_package(Eigen3 CONFIG QUIET HINTS ${eigen_prefix})
if(NOT Eigen3_FOUND)
    message(FATAL_ERROR "Eigen was not found: install libeigen3-dev, or set Eigen3_DIR.")
endif()
get_target_property(eigen_folder Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)

# SPDX-License-Identifier: GPL-3.0-or-later
add_compile_options(-Wall -Wextra)

# Plain classes with no tie to GNU Radio.
file(GLOB kernel_sources CONFIGURE_DEPENDS kernels/*/*.cc)
if(NOT with_blocks)
    list(FILTER kernel_sources EXCLUDE REGEX "/kernels/streams/[^/]+$")
endif()
add_library(pzoom-kernels STATIC ${kernel_sources})
target_include_directories(
    pzoom-kernels PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                         $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>)
target_compile_features(pzoom-kernels PUBLIC cxx_std_17)
# These let loops with sqrt and comparisons vectorize; they do not reorder arithmetic.
set(vectorizing -O3 -fno-math-errno -fno-trapping-math $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
if(CMAKE_CXX_COMPILER_ID MATCHES Clang)
    # Otherwise clang takes a reference to a vector as aligned, whatever its type says, and
    # simd::at() crashes. Wider atomics then become calls.
    list(APPEND vectorizing -fmax-type-align=4)
    target_link_libraries(pzoom-kernels PUBLIC $<$<PLATFORM_ID:Linux>:atomic>)
endif()
target_compile_options(pzoom-kernels PRIVATE ${vectorizing})
# For this file alone: pip's Eigen has a new path each time, which would defeat a compiler's cache.
set_source_files_properties(
    kernels/numerics/small_matrix.cc PROPERTIES COMPILE_OPTIONS "-isystem;${eigen_folder}")

# Linked statically, so that an install needs neither ldconfig nor an RPATH.
pybind11_add_module(_kernels NO_EXTRAS bindings/kernels.cc bindings/fit_kernels.cc
                    bindings/joint_kernels.cc bindings/lobe_kernels.cc)
# These have no long loop, and compile much faster so.
set_source_files_properties(
    bindings/fit_kernels.cc bindings/lobe_kernels.cc PROPERTIES COMPILE_OPTIONS -O1)
target_link_libraries(_kernels PRIVATE pzoom-kernels)

if(NOT with_blocks)
    return()
endif()

file(GLOB block_sources CONFIGURE_DEPENDS blocks/*.cc sync/*.cc)
add_library(gnuradio-pzoom STATIC ${block_sources})
target_link_libraries(
    gnuradio-pzoom PUBLIC pzoom-kernels gnuradio::gnuradio-runtime gnuradio::gnuradio-fft)
target_compile_options(gnuradio-pzoom PRIVATE ${vectorizing})

pybind11_add_module(_blocks NO_EXTRAS bindings/blocks.cc)
target_link_libraries(_blocks PRIVATE gnuradio-pzoom)

# pybind11 shares classes only between modules that name the same compiler, although clang follows
# GCC's ABI. So a build by clang takes the names that GNU Radio's own module has.
if(CMAKE_CXX_COMPILER_ID MATCHES Clang AND GNURADIO_PYBIND11_KEY MATCHES "_gcc_libstdcpp(_cxxabi[0-9]+)")
    foreach(extension _kernels _blocks)
        target_compile_definitions(
            ${extension} PRIVATE PYBIND11_COMPILER_TYPE="_gcc" PYBIND11_BUILD_ABI="${CMAKE_MATCH_1}")
    endforeach()
endif()

if(PZOOM_INPLACE)
    set_target_properties(
        _kernels _blocks PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_SOURCE_DIR}/python/pzoom)
endif()

# SPDX-License-Identifier: GPL-3.0-or-later
# `make uninstall`: removes what the last `make install` from this build folder put in place.

if(NOT EXISTS ${CMAKE_BINARY_DIR}/install_manifest.txt)
    message(FATAL_ERROR "Nothing was installed from this build folder.")
endif()
file(STRINGS ${CMAKE_BINARY_DIR}/install_manifest.txt installed ENCODING UTF-8)
foreach(path IN LISTS installed)
    set(path "$ENV{DESTDIR}${path}")
    file(REMOVE "${path}")
    # Byte code would keep the package's folder, and Python would import that as an empty package.
    if(path MATCHES "^(.*/pzoom)/__init__\\.py$")
        file(REMOVE_RECURSE "${CMAKE_MATCH_1}")
    endif()
endforeach()

# SPDX-License-Identifier: GPL-3.0-or-later
# What a wheel holds beside python/pzoom, which scikit-build-core copies.

set(PZOOM_SHARE_DIR ${SKBUILD_DATA_DIR}/share)
install(TARGETS _kernels LIBRARY DESTINATION pzoom)
if(with_blocks)
    install(TARGETS _blocks LIBRARY DESTINATION pzoom)
    # An editable install has python/ on its path, and this file would hide the real gnuradio there.
    if(NOT SKBUILD_STATE STREQUAL "editable")
        install(FILES python/gnuradio/pzoom.py DESTINATION gnuradio)
    endif()
else()
    # pzoom/plain.py tells by this that the blocks were left out, and are not lost.
    file(WRITE ${PROJECT_BINARY_DIR}/_without_blocks.py "\"\"\"Marks a plain install.\"\"\"\n")
    install(FILES ${PROJECT_BINARY_DIR}/_without_blocks.py DESTINATION pzoom)
endif()

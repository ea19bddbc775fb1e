# SPDX-License-Identifier: GPL-3.0-or-later
# What a wheel holds beside python/pzoom, which scikit-build-core copies.

if(NOT SKBUILD_SOABI STREQUAL "" AND NOT PYTHON_MODULE_EXTENSION MATCHES "${SKBUILD_SOABI}")
    message(FATAL_ERROR "GNU Radio is built for ${PYTHON_EXECUTABLE}, and pip runs in another "
                        "Python: use a venv from `${PYTHON_EXECUTABLE} -m venv --system-site-packages`.")
endif()

set(PZOOM_SHARE_DIR ${SKBUILD_DATA_DIR}/share)
install(TARGETS _kernels _blocks LIBRARY DESTINATION pzoom)
# An editable install has python/ on its path, and this file would hide the real gnuradio there.
if(NOT SKBUILD_STATE STREQUAL "editable")
    install(FILES python/gnuradio/pzoom.py DESTINATION gnuradio)
endif()

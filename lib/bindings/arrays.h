// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <vector>

namespace py = pybind11;

//! A NumPy array, converted to T in C order if it is not so already.
template <class T>
using dense = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
std::vector<T> to_vector(const dense<T>& values)
{
    return {values.data(), values.data() + values.size()};
}

template <class T>
dense<T> to_array(const std::vector<T>& values)
{
    return dense<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

inline void require(bool condition, const char* message)
{
    if (!condition) {
        throw std::invalid_argument(message);
    }
}

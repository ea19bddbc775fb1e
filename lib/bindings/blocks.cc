// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"

#include <gnuradio/pzoom/array_channel.h>
#include <gnuradio/pzoom/band_shifter.h>
#include <gnuradio/pzoom/delay_table.h>
#include <gnuradio/pzoom/energy_detector.h>
#include <gnuradio/pzoom/frame_sync.h>
#include <gnuradio/pzoom/limiter.h>
#include <gnuradio/pzoom/messages.h>
#include <gnuradio/pzoom/pilot_source.h>
#include <gnuradio/pzoom/symbol_collector.h>
#include <gnuradio/pzoom/ttd_beamformer.h>
#include <gnuradio/pzoom/ttd_combiner.h>
#include <gnuradio/pzoom/uplink_channel.h>

using namespace gr::pzoom;

template <class Block>
using sync_class =
    py::class_<Block, gr::sync_block, gr::block, gr::basic_block, std::shared_ptr<Block>>;
template <class Block>
using general_class = py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

PYBIND11_MODULE(_blocks, m)
{
    // These register the base classes and the argument types.
    py::module::import("gnuradio.gr");
    py::module::import("pzoom._kernels");

    m.def("codeword_to_pmt", &to_pmt);

    sync_class<pilot_source>(m, "pilot_source")
        .def(py::init(&pilot_source::make))
        .def("send_sweep", &pilot_source::send_sweep, "Ask for one sweep.")
        .def("send_silence", &pilot_source::send_silence, "Ask for so many zeros.")
        .def_property_readonly("dropped", &pilot_source::dropped,
                               "The requests that were dropped.");

    sync_class<ttd_beamformer>(m, "ttd_beamformer")
        .def(py::init(&ttd_beamformer::make))
        .def_property_readonly("dropped", &ttd_beamformer::dropped,
                               "The codewords that were dropped.");

    sync_class<array_channel>(m, "array_channel")
        .def(py::init(&array_channel::make))
        .def_property_readonly("dropped", &array_channel::dropped,
                               "The codewords that were dropped.")
        .def("_set_paths", &array_channel::set_paths)
        .def("_set_doppler", &array_channel::set_doppler)
        .def("_set_noise_power", &array_channel::set_noise_power);

    sync_class<ttd_combiner>(m, "ttd_combiner")
        .def(py::init(&ttd_combiner::make))
        .def_property_readonly("dropped", &ttd_combiner::dropped,
                               "The messages that were dropped.");

    sync_class<uplink_channel>(m, "uplink_channel")
        .def(py::init(&uplink_channel::make))
        .def("_set_paths", &uplink_channel::set_paths)
        .def("_set_noise_power", &uplink_channel::set_noise_power);

    general_class<symbol_collector>(m, "symbol_collector").def(py::init(&symbol_collector::make));

    general_class<energy_detector>(m, "energy_detector").def(py::init(&energy_detector::make));

    general_class<frame_sync>(m, "frame_sync")
        .def(py::init(&frame_sync::make))
        .def(py::init(&frame_sync::make_for_array))
        .def("counts", &frame_sync::counts, "What the block has seen so far, by name.")
        .def("_excerpt", [](const frame_sync& sync) { return to_array(sync.excerpt()); });

    sync_class<delay_table>(m, "delay_table").def(py::init(&delay_table::make));

    general_class<band_shifter>(m, "band_shifter").def(py::init(&band_shifter::make));

    sync_class<limiter>(m, "limiter")
        .def(py::init(&limiter::make))
        .def("clipped", &limiter::clipped, "The samples that reached full scale.");
}

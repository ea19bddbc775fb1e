// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/pzoom/messages.h>

#include <stdexcept>

namespace gr::pzoom
{
namespace
{

void read_factor(const pmt::pmt_t& message, const std::string& name, std::vector<double>& delays_s,
                 std::vector<std::complex<double>>& weights)
{
    const auto delays = pmt::dict_ref(message, pmt::mp(name + "_delays_s"), pmt::PMT_NIL);
    const auto gains = pmt::dict_ref(message, pmt::mp(name + "_weights"), pmt::PMT_NIL);
    if (!pmt::is_f64vector(delays) || !pmt::is_c64vector(gains) ||
        pmt::length(delays) != pmt::length(gains)) {
        throw std::invalid_argument("a codeword needs " + name + "_delays_s (f64) and " + name +
                                    "_weights (c64) of one length");
    }
    delays_s = pmt::f64vector_elements(delays);
    weights = pmt::c64vector_elements(gains);
}

pmt::pmt_t with_factor(pmt::pmt_t message, const std::string& name,
                       const std::vector<double>& delays_s,
                       const std::vector<std::complex<double>>& weights)
{
    message = pmt::dict_add(message, pmt::mp(name + "_delays_s"),
                            pmt::init_f64vector(delays_s.size(), delays_s));
    return pmt::dict_add(message, pmt::mp(name + "_weights"),
                         pmt::init_c64vector(weights.size(), weights));
}

} // namespace

pmt::pmt_t frame_key()
{
    static const pmt::pmt_t key = pmt::mp("pzoom_frame");
    return key;
}

pmt::pmt_t frame_label(long round, long index, const pmt::pmt_t& word)
{
    auto label = pmt::dict_add(pmt::make_dict(), pmt::mp("round"), pmt::from_long(round));
    label = pmt::dict_add(label, pmt::mp("index"), pmt::from_long(index));
    return pmt::is_null(word) ? label : pmt::dict_add(label, pmt::mp("codeword"), word);
}

pmt::pmt_t trimmed_label(long round, long index, std::uint64_t sample, double offset)
{
    const auto label = pmt::dict_add(frame_label(round, index, pmt::PMT_NIL), pmt::mp("sample"),
                                     pmt::from_uint64(sample));
    return pmt::dict_add(label, pmt::mp("offset"), pmt::from_double(offset));
}

bool is_trimmed(const pmt::pmt_t& label)
{
    static const pmt::pmt_t key = pmt::mp("sample");
    return pmt::is_dict(label) && pmt::dict_has_key(label, key);
}

pmt::pmt_t to_pmt(const codeword& word)
{
    return with_factor(with_factor(pmt::make_dict(), "row", word.row_delays_s, word.row_weights),
                       "column", word.column_delays_s, word.column_weights);
}

codeword codeword_from_pmt(const pmt::pmt_t& message)
{
    if (!pmt::is_dict(message)) {
        throw std::invalid_argument("a codeword is a dictionary");
    }
    codeword word;
    read_factor(message, "row", word.row_delays_s, word.row_weights);
    read_factor(message, "column", word.column_delays_s, word.column_weights);
    return word;
}

} // namespace gr::pzoom

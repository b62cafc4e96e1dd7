// SPDX-License-Identifier: GPL-2.0

//! The order in which formats are offered to a USB device.

use audioreach_core::usb::BusFormat;

#[test]
fn the_nearest_format_that_loses_least_is_chosen() {
    let format = |(channels, rate, width)| BusFormat {
        channels,
        rate,
        width,
    };
    let cd = (2, 44100, 16);
    for (wanted, better, worse) in [
        (cd, cd, (2, 44100, 24)),
        (cd, (2, 44100, 32), (2, 48000, 16)),
        (cd, (2, 48000, 16), (2, 96000, 16)),
        (cd, (2, 384_000, 16), (2, 32000, 16)),
        (cd, (2, 32000, 16), (2, 8000, 16)),
        (cd, (2, 8000, 16), (1, 44100, 16)),
        (cd, (8, 44100, 16), (1, 44100, 16)),
        ((2, 48000, 24), (2, 48000, 32), (2, 48000, 16)),
        ((2, 64000, 32), (2, 88200, 24), (2, 48000, 32)),
    ] {
        let mut offers = format(wanted).substitutes();
        let first = offers.find(|offer| [format(better), format(worse)].contains(offer));
        assert_eq!(first, Some(format(better)), "for {wanted:?}");
        assert!(offers.any(|offer| offer == format(worse)));
    }
}

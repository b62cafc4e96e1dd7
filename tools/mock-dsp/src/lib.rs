// SPDX-License-Identifier: GPL-2.0

//! A strict mock of the AudioReach DSP.

// SPDX-License-Identifier: GPL-2.0

//! ALSA and ASoC.

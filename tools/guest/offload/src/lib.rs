// SPDX-License-Identifier: GPL-2.0

//! What other programs of the guest share with `offload`.

pub mod device;

// SPDX-License-Identifier: GPL-2.0

//! The mock's APM and its modules, as a program for `scripts/vm --dsp`.

use std::process::ExitCode;

fn main() -> ExitCode {
    let Err(error) = mock_dsp::outside::serve() else {
        return ExitCode::SUCCESS;
    };
    eprintln!("mock-apm: {error}. It is meant for scripts/vm --dsp");
    ExitCode::FAILURE
}

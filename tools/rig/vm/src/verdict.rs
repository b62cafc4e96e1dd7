// SPDX-License-Identifier: GPL-2.0

//! Finds trouble in the kernel's log.

/// What oopses, warnings, lockdep, the sanitizers and the other checkers begin a report with.
const SIGNS: [&str; 11] = [
    "[ cut here ]",
    "WARNING: ",
    "BUG: ",
    "Internal error: ",
    "Unable to handle kernel",
    "Kernel panic",
    "rust_kernel: panicked",
    "UBSAN: ",
    "blocked for more than",
    "new suspected memory leaks",
    "Cannot allocate a kmemleak_object",
];
const REPORT_LINES: usize = 45;

/// Returns the start of the first report.
pub fn kernel_trouble(log: &str) -> Option<String> {
    let is_sign = |line: &&str| SIGNS.iter().any(|sign| line.contains(sign));
    let report = log.lines().skip_while(|line| !is_sign(line));
    let report: Vec<_> = report.take(REPORT_LINES).collect();
    (!report.is_empty()).then(|| report.join("\n"))
}

// SPDX-License-Identifier: GPL-2.0

//! Runs each boot under each stack, round after round, and carries on when one fails.

use crate::figures::{Figures, Stack};
use std::fmt;
use std::panic::{self, AssertUnwindSafe};

/// What a boot measures, and a function that does so or panics.
pub type Boot = (&'static str, fn(&Figures, Stack));

pub struct Failure {
    pub stack: Stack,
    round: usize,
    subject: &'static str,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (stack, round, subject) = (self.stack.name(), self.round, self.subject);
        write!(
            f,
            "Left out, as it failed: {subject} under the {stack} drivers, in round {round}."
        )
    }
}

/// A boot that fails adds no figure, since its later cases may have read another's counts.
pub fn measure(boots: &[Boot], rounds: usize) -> (Figures, Vec<Failure>) {
    let (figures, mut failures) = (Figures::default(), Vec::new());
    for round in 1..=rounds {
        // Neither stack always follows the other.
        let mut stacks = Stack::BOTH;
        stacks.rotate_left(round % 2);
        for &(subject, boot) in boots {
            for stack in stacks {
                let name = stack.name();
                eprintln!("==> round {round} of {rounds}: {subject}, the {name} drivers");
                let measured = Figures::default();
                match panic::catch_unwind(AssertUnwindSafe(|| boot(&measured, stack))) {
                    Ok(()) => figures.absorb(stack, measured),
                    Err(_) => failures.push(Failure {
                        stack,
                        round,
                        subject,
                    }),
                }
            }
        }
    }
    (figures, failures)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_boot_that_fails_costs_only_its_own_figures() {
        let boots: [Boot; 2] = [
            ("eight streams", |figures, stack| {
                figures.add(stack, "Eight", 8.0);
                assert!(stack == Stack::Rust, "a planted failure");
            }),
            ("one stream", |figures, stack| {
                figures.add(stack, "One", 1.0)
            }),
        ];
        let (figures, failures) = measure(&boots, 2);
        let table = figures.table();
        let rows: Vec<Vec<_>> = table
            .lines()
            .map(|row| row.split_whitespace().collect())
            .collect();
        assert_eq!(rows[3], ["Eight", "fails", "8"]);
        assert_eq!(rows[4], ["One", "1", "1", "1.00"]);
        assert_eq!(failures.len(), 2);
        let text = failures[1].to_string();
        assert!(text.ends_with("eight streams under the C drivers, in round 2."));
    }
}

// SPDX-License-Identifier: GPL-2.0

//! What has been measured, and tables of it.

use harness::Profile;
use std::cell::RefCell;
use std::collections::BTreeSet;

#[derive(Clone, Copy, PartialEq)]
pub enum Stack {
    C,
    Rust,
}

impl Stack {
    pub const BOTH: [Self; 2] = [Self::C, Self::Rust];

    pub fn name(self) -> &'static str {
        ["C", "Rust"][self as usize]
    }
}

/// The values of one measure under one stack, in ascending order.
#[derive(Clone, Default)]
pub struct Samples(Vec<f64>);

impl Samples {
    pub fn median(&self) -> Option<f64> {
        let count = self.0.len();
        Some((self.0.get(count / 2)? + self.0[(count - 1) / 2]) / 2.0)
    }

    pub fn range(&self) -> Option<(f64, f64)> {
        Some((*self.0.first()?, *self.0.last()?))
    }

    fn describe(&self) -> String {
        let show = |value: f64| match value {
            _ if value >= 100.0 || value.fract() == 0.0 => format!("{value:.0}"),
            _ if value >= 10.0 => format!("{value:.1}"),
            _ => format!("{value:.2}"),
        };
        let Some((median, (lowest, highest))) = self.median().zip(self.range()) else {
            return "fails".into();
        };
        match [median, lowest, highest].map(show) {
            [median, lowest, highest] if lowest == highest => median,
            [median, lowest, highest] => format!("{median} ({lowest} to {highest})"),
        }
    }
}

/// Less is better in every row.
#[derive(Clone)]
pub struct Row {
    pub measure: String,
    pub samples: [Samples; 2],
}

impl Row {
    /// Returns the median of the Rust drivers over that of the C drivers.
    pub fn ratio(&self) -> Option<f64> {
        let [c, rust] = self.samples.each_ref().map(Samples::median);
        Some(rust? / c.filter(|&c| c > 0.0)?)
    }
}

#[derive(Default)]
pub struct Figures {
    rows: RefCell<Vec<Row>>,
    /// Of the last round's playback.
    profiles: RefCell<[Profile; 2]>,
}

/// Lays out a simple table of reStructuredText, whose first row is its header.
fn lay_out<const COLUMNS: usize>(rows: &[[String; COLUMNS]]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
    let line = |row: &[String; COLUMNS]| {
        let cells = (0..COLUMNS).map(|column| format!("{:1$}", row[column], width(column)));
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
    };
    let rule = line(&std::array::from_fn(|column| "=".repeat(width(column))));
    let body: String = rows[1..].iter().map(line).collect();
    format!("{rule}{}{rule}{body}{rule}", line(&rows[0]))
}

impl Figures {
    pub fn add(&self, stack: Stack, measure: &str, value: f64) {
        let mut rows = self.rows.borrow_mut();
        if rows.iter().all(|row| row.measure != measure) {
            rows.push(Row {
                measure: measure.into(),
                samples: Default::default(),
            });
        }
        let row = rows.iter_mut().find(|row| row.measure == measure).unwrap();
        let Samples(values) = &mut row.samples[stack as usize];
        values.push(value);
        values.sort_by(f64::total_cmp);
    }

    /// Adds all that one boot has measured.
    pub fn absorb(&self, stack: Stack, boot: Self) {
        for row in boot.rows() {
            for value in &row.samples[stack as usize].0 {
                self.add(stack, &row.measure, *value);
            }
        }
        let profile = std::mem::take(&mut boot.profiles.borrow_mut()[stack as usize]);
        if !profile.parts.is_empty() {
            self.keep_profile(stack, profile);
        }
    }

    pub fn keep_profile(&self, stack: Stack, profile: Profile) {
        self.profiles.borrow_mut()[stack as usize] = profile;
    }

    pub fn rows(&self) -> Vec<Row> {
        self.rows.borrow().clone()
    }

    pub fn table(&self) -> String {
        let mut table =
            vec![["Median (lowest to highest)", "C", "Rust", "Ratio"].map(String::from)];
        for row in self.rows() {
            let [c, rust] = row.samples.each_ref().map(Samples::describe);
            let ratio = row.ratio().map(|ratio| format!("{ratio:.2}"));
            table.push([row.measure, c, rust, ratio.unwrap_or_default()]);
        }
        lay_out(&table)
    }

    pub fn profiles(&self) -> String {
        const SHOWN: usize = 14;
        let profiles = self.profiles.borrow();
        let counts = |part: &str| {
            profiles
                .each_ref()
                .map(|p| p.parts.get(part).copied().unwrap_or(0.0))
        };
        let parts: BTreeSet<_> = profiles
            .iter()
            .flat_map(|profile| profile.parts.keys())
            .collect();
        let mut rows: Vec<_> = parts
            .into_iter()
            .map(|part| (part.as_str(), counts(part)))
            .collect();
        rows.sort_by(|(_, a), (_, b)| (b[0] + b[1]).total_cmp(&(a[0] + a[1])));
        let rest = rows.split_off(SHOWN.min(rows.len()));
        rows.push((
            "The rest",
            [0, 1].map(|stack| rest.iter().map(|(_, counts)| counts[stack]).sum()),
        ));
        rows.push(("All", profiles.each_ref().map(Profile::total)));

        let mut table = vec![["Instructions per playback period", "C", "Rust"].map(String::from)];
        let cells = |(part, [c, rust]): (&str, [f64; 2])| {
            [part.into(), format!("{c:.0}"), format!("{rust:.0}")]
        };
        table.extend(rows.into_iter().map(cells));
        lay_out(&table)
    }
}

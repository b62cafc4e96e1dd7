// SPDX-License-Identifier: GPL-2.0

//! Draws each of the Rust drivers' figures as a share of the C drivers'.

use crate::figures::Figures;

const LEFT: f64 = 410.0;
/// The length of a bar for a ratio of one, and of the longest.
const UNIT: f64 = 260.0;
const LONGEST: f64 = 1.5 * UNIT;
const TOP: usize = 34;
const ROW: usize = 22;

pub fn ratios(figures: &Figures) -> String {
    let (mut bars, mut y) = (String::new(), TOP);
    for row in figures.rows() {
        let [c, rust] = &row.samples;
        let (Some(ratio), Some(c), Some((lowest, highest))) =
            (row.ratio(), c.median(), rust.range())
        else {
            continue;
        };
        let [length, lowest, highest] =
            [ratio, lowest / c, highest / c].map(|r| LONGEST.min(r * UNIT));
        let colour = if ratio <= 1.0 { "#3b7fc4" } else { "#d9822b" };
        bars += &format!(
            r#"<g transform="translate({LEFT} {y})">
<text x="-8" y="12" text-anchor="end">{}</text>
<rect width="{length:.1}" height="16" fill="{colour}"/>
<path d="M{lowest:.1} 8H{highest:.1}" stroke="black"/>
<text x="{}" y="12">{ratio:.2}</text>
</g>
"#,
            row.measure,
            LONGEST + 10.0,
        );
        y += ROW;
    }
    let (width, height, one) = (LEFT + LONGEST + 50.0, y + 24, LEFT + UNIT);
    format!(
        r#"<!-- SPDX-License-Identifier: GPL-2.0 -->
<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="white"/>
<text x="{LEFT}" y="18" font-weight="bold">Rust as a share of C. Less is better.</text>
{bars}<path d="M{one} 28V{y}" stroke="black" stroke-dasharray="3"/>
<text x="{one}" y="{}" text-anchor="middle">C drivers</text>
</svg>
"#,
        y + 14
    )
}

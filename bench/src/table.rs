//! Tables and quantities as text.

use std::fmt;

use crate::session::{KIB, MIB};

/// The first column is set to the left, and the others to the right.
pub struct Table(Vec<Vec<String>>);

impl Table {
    pub fn new(headings: &[&str]) -> Table {
        Table(vec![headings.iter().map(|&heading| heading.to_owned()).collect()])
    }

    pub fn row(&mut self, name: &str, cells: impl IntoIterator<Item = String>) {
        self.0.push([name.to_owned()].into_iter().chain(cells).collect());
    }
}

impl fmt::Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            self.0
                .iter()
                .filter_map(|row| row.get(column))
                .map(|cell| cell.chars().count())
                .max()
                .unwrap_or(0)
        };
        for row in &self.0 {
            let mut line = format!("{:1$}", row[0], width(0));
            line.extend((1..row.len()).map(|column| format!("  {:>1$}", row[column], width(column))));
            writeln!(out, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

/// With three digits.
pub fn time(nanoseconds: f64) -> String {
    let units = [(1e9, "s"), (1e6, "ms"), (1e3, "us")];
    let (scale, unit) = units.into_iter().find(|unit| nanoseconds.abs() >= unit.0).unwrap_or((1.0, "ns"));
    let amount = nanoseconds / scale;
    let decimals = [100.0, 10.0].into_iter().filter(|&bound| amount.abs() < bound).count();
    format!("{amount:.decimals$} {unit}")
}

pub fn size(bytes: u64) -> String {
    match bytes {
        0..MIB => format!("{}K", bytes.div_ceil(KIB)),
        _ if bytes.is_multiple_of(MIB) => format!("{}M", bytes / MIB),
        _ => format!("{:.1}M", bytes as f64 / MIB as f64),
    }
}

pub fn ratio(ratio: f64) -> String {
    format!("{ratio:.2}×")
}

/// A cell for what may not have been measured.
pub fn optional<T>(value: Option<T>, show: impl FnOnce(T) -> String) -> String {
    value.map_or_else(|| "-".to_owned(), show)
}

#[test]
fn aligns_quantities() {
    let mut table = Table::new(&["name", "time", "size"]);
    table.row("a", [time(0.456), size(1500)]);
    table.row("longer", [time(12_345_678.0), size(3 * MIB / 2)]);
    assert_eq!(table.to_string(), "name       time  size\na       0.46 ns    2K\nlonger  12.3 ms  1.5M\n");
}

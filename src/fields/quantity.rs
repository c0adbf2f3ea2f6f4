//! Numbers, durations and sizes, as logs write them.

use std::cmp::Ordering;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Dimension {
    Duration,
    Size,
}

/// A dimension, and how many nanoseconds or bytes one is.
#[derive(Clone, Copy, Debug)]
pub struct Unit(Dimension, f64);

impl Unit {
    fn named(name: &str) -> Option<Unit> {
        let size = |power: i32| {
            Unit(Dimension::Size, if name.len() == 3 { 1024f64 } else { 1000f64 }.powi(power))
        };
        let nanoseconds = match &*name.to_ascii_lowercase() {
            "b" | "byte" | "bytes" => return Some(Unit(Dimension::Size, 1.0)),
            "k" | "kb" | "kib" => return Some(size(1)),
            "mb" | "mib" => return Some(size(2)),
            _ if name == "M" => return Some(size(2)),
            "g" | "gb" | "gib" => return Some(size(3)),
            "tb" | "tib" => return Some(size(4)),
            "ns" | "nanos" | "nanoseconds" => 1.0,
            "us" | "µs" | "μs" | "micros" | "microseconds" => 1e3,
            "ms" | "msec" | "millis" | "milliseconds" => 1e6,
            "s" | "sec" | "secs" | "second" | "seconds" => 1e9,
            "m" | "min" | "mins" | "minute" | "minutes" => 60e9,
            "h" | "hour" | "hours" => 3600e9,
            "d" | "day" | "days" => 86_400e9,
            _ => return None,
        };
        Some(Unit(Dimension::Duration, nanoseconds))
    }

    /// The one that a field's name ends in, as `durationMillis` and `took_ms` do.
    pub fn of_field(name: &str) -> Option<Unit> {
        let camel = name.rfind(char::is_uppercase).unwrap_or(0);
        let last = name.rsplit(['_', '.', '-']).next()?;
        Unit::named(last).or(Unit::named(&name[camel..]))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Quantity {
    /// In nanoseconds or bytes, if it has a dimension.
    amount: f64,
    /// A float would take two long ids for equal.
    whole: Option<i128>,
    dimension: Option<Dimension>,
}

impl Quantity {
    /// `-1.5e3`, `250ms`, `1m30s`, `1.5 MiB`.
    pub fn parse(text: &[u8]) -> Option<Quantity> {
        let is_number = |it: char| it.is_ascii_digit() || matches!(it, '.' | '-' | '+');
        let mut rest = str::from_utf8(text).ok().filter(|it| it.starts_with(is_number))?;
        if let Some(amount) = rest.parse().ok().filter(|it: &f64| it.is_finite()) {
            return Some(Quantity { amount, whole: rest.parse().ok(), dimension: None });
        }
        let mut sum = Quantity { amount: 0.0, whole: None, dimension: None };
        while !rest.is_empty() {
            let (number, after) = rest.split_at(rest.find(|it| !is_number(it))?);
            let name;
            (name, rest) = after.split_at(after.find(is_number).unwrap_or(after.len()));
            let Unit(dimension, size) = Unit::named(name.trim())?;
            sum.dimension.replace(dimension).is_none_or(|it| it == dimension).then_some(())?;
            sum.amount += (number.parse::<f64>().ok()? * size).round();
        }
        Some(sum)
    }

    pub fn has_unit(self) -> bool {
        self.dimension.is_some()
    }

    /// A bare number beside one with a unit is in the unit of its `field`, or else in seconds or bytes.
    pub fn compare(self, other: Quantity, field: Option<Unit>) -> Option<Ordering> {
        let Some(dimension) = self.dimension.or(other.dimension) else {
            return self
                .whole
                .zip(other.whole)
                .map(|(a, b)| a.cmp(&b))
                .or(self.amount.partial_cmp(&other.amount));
        };
        let base = if dimension == Dimension::Duration { 1e9 } else { 1.0 };
        let bare = field.filter(|unit| unit.0 == dimension).map_or(base, |unit| unit.1);
        let amount = |it: Quantity| match it.dimension {
            None => Some((it.amount * bare).round()),
            Some(own) => (own == dimension).then_some(it.amount),
        };
        amount(self)?.partial_cmp(&amount(other)?)
    }
}

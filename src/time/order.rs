//! Which of a date's numbers is the day.

use std::fmt;

use super::stamp::{self, Civil, Numbers, YearPlace};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    YearMonthDay,
    DayMonthYear,
    MonthDayYear,
}

pub const ORDERS: [Order; 3] = [Order::YearMonthDay, Order::DayMonthYear, Order::MonthDayYear];

impl fmt::Display for Order {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(["year/month/day", "day/month/year", "month/day/year"][*self as usize])
    }
}

impl Order {
    /// The date has not been checked.
    pub(super) fn apply(self, written: Numbers) -> Option<Civil> {
        let Numbers { numbers: [a, b, c], millis_of_day, suffix, .. } = written;
        let short = |year: i16| Some(stamp::full_year(year.into()) as i16);
        let year = match (written.year, self) {
            (YearPlace::Unknown, Order::YearMonthDay) => short(a),
            (_, Order::YearMonthDay) => return None,
            (YearPlace::Unknown, _) => short(c),
            (YearPlace::Last, _) => Some(c),
            (YearPlace::Absent, _) => None,
        };
        let (month, day) = [(b, c), (b, a), (a, b)][self as usize];
        Some(Civil { year, month: month as i8, day: day as i8, millis_of_day, suffix })
    }
}

const DAY: u64 = 86_400_000;

/// The readings of one date lie further apart than this, so only one can be so recent.
pub const RECENT: u64 = 21 * DAY;

/// How well one order reads a series of dates.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fit {
    /// Those that do not exist, or are in the future.
    pub impossible: usize,
    /// The sum of the distances from each to the next, and the distance from the last to the file's time.
    pub travel: u64,
    pub age: u64,
}

/// The order that fits best, and whether that is more than a guess. `usual` wins a tie.
pub fn choose(fits: [Fit; 3], usual: Option<Order>) -> (Order, bool) {
    let evidence = |order: Order| {
        let Fit { impossible, travel, age } = fits[order as usize];
        (impossible, travel / (RECENT / 2), age > RECENT)
    };
    let mut orders = ORDERS;
    orders.sort_by_key(|&it| (evidence(it), Some(it) != usual, fits[it as usize].age));
    (orders[0], evidence(orders[0]) < evidence(orders[1]))
}

//! How a source's times are to be read, and what has been found out about them.

use std::fmt;
use std::sync::Arc;

use super::order::Order;

/// What is configured.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Rules {
    /// Of times that are written without one.
    pub zone: Arc<str>,
    /// One that has passed [`check_format`](super::check_format). No other form is then read.
    pub format: Option<Arc<str>>,
}

impl From<&str> for Rules {
    fn from(zone: &str) -> Rules {
        Rules { zone: zone.into(), format: None }
    }
}

/// How most of a source's lines give their time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Form {
    /// As in data from before forms were noted.
    #[default]
    NotKnown,
    None,
    Whole,
    NoYear,
    Numbers(Order),
    /// Nothing has shown the order, so this one is a guess.
    Ambiguous(Order),
    TimeOfDay,
    Unix,
    Configured,
    /// Beside the line, as in a container's record.
    Beside,
}

/// What those lines say of their zone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ZoneUse {
    #[default]
    Absent,
    Written,
    Unrecognised,
}

/// The rules, and what came of them for some lines.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Dating {
    pub rules: Rules,
    pub form: Form,
    pub zone: ZoneUse,
    /// None of the lines has a time, or goes on from one that has.
    pub by_reading: bool,
}

/// Stored, so the letters never change.
const FORMS: [(char, Form); 14] = [
    ('?', Form::NotKnown),
    ('-', Form::None),
    ('w', Form::Whole),
    ('n', Form::NoYear),
    ('y', Form::Numbers(Order::YearMonthDay)),
    ('d', Form::Numbers(Order::DayMonthYear)),
    ('m', Form::Numbers(Order::MonthDayYear)),
    ('Y', Form::Ambiguous(Order::YearMonthDay)),
    ('D', Form::Ambiguous(Order::DayMonthYear)),
    ('M', Form::Ambiguous(Order::MonthDayYear)),
    ('t', Form::TimeOfDay),
    ('u', Form::Unix),
    ('c', Form::Configured),
    ('b', Form::Beside),
];

impl Dating {
    /// Four lines: the zone, the form, the flags and the format.
    pub fn encode(&self) -> String {
        let form = FORMS.iter().find(|(_, form)| *form == self.form).map_or('?', |it| it.0);
        let zone = ["", "z", "x"][self.zone as usize];
        let (read, format) = (if self.by_reading { "r" } else { "" }, self.rules.format.as_deref());
        format!("{}\n{form}\n{zone}{read}\n{}", self.rules.zone, format.unwrap_or(""))
    }

    /// Version 1 has only the zone.
    pub fn decode(text: &str) -> Dating {
        let mut lines = text.splitn(4, '\n');
        let [zone, form, flags, format] = [(); 4].map(|()| lines.next().unwrap_or(""));
        Dating {
            rules: Rules { zone: zone.into(), format: (!format.is_empty()).then(|| format.into()) },
            form: FORMS.iter().find(|it| form.starts_with(it.0)).map_or(Form::NotKnown, |it| it.1),
            zone: match flags.chars().next() {
                Some('z') => ZoneUse::Written,
                Some('x') => ZoneUse::Unrecognised,
                _ => ZoneUse::Absent,
            },
            by_reading: flags.contains('r'),
        }
    }
}

/// For an operator, with the key to set if there is doubt.
impl fmt::Display for Dating {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Rules { zone, format } = &self.rules;
        let format = format.as_deref().unwrap_or("");
        match self.form {
            Form::NotKnown => return write!(f, "not known yet"),
            Form::None if format.is_empty() => return write!(f, "none found; set time_format"),
            Form::None => return write!(f, "none: no line fits time_format {format:?}"),
            Form::Unix => return write!(f, "Unix time"),
            Form::Beside => return write!(f, "from each line's record"),
            Form::Whole => write!(f, "date and time"),
            Form::NoYear => write!(f, "date with no year"),
            Form::Numbers(order) => write!(f, "{order}"),
            Form::Ambiguous(order) => write!(f, "ambiguous, taken as {order} (set time_format)"),
            Form::TimeOfDay => write!(f, "time of day, dated by the file"),
            Form::Configured => write!(f, "{format}"),
        }?;
        match self.zone {
            ZoneUse::Absent => write!(f, ", in {zone}"),
            ZoneUse::Written => write!(f, ", with its zone"),
            ZoneUse::Unrecognised => write!(f, ", unknown zone taken as {zone} (set timezone)"),
        }
    }
}

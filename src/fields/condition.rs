//! `--where 'FIELD OP VALUE'`.

use std::cmp::Ordering;
use std::path::Path;

use regex_automata::meta::Regex;
use unicode_width::UnicodeWidthStr;

use super::field::{self, Extractors, Field, LONGEST, is_never_escaped};
use super::quantity::{Quantity, Unit};
use crate::kinds::Id;
use crate::level::{self, Level};

/// The longer before those that they begin with. Each has the orders that satisfy it.
const OPERATORS: [(&str, &[Ordering]); 8] = [
    ("==", &[Ordering::Equal]),
    ("!=", &[Ordering::Less, Ordering::Greater]),
    ("<=", &[Ordering::Less, Ordering::Equal]),
    (">=", &[Ordering::Greater, Ordering::Equal]),
    ("=", &[Ordering::Equal]),
    ("<", &[Ordering::Less]),
    (">", &[Ordering::Greater]),
    ("~", &[]),
];

const SIGNS: [char; 5] = ['=', '!', '<', '>', '~'];

/// A shorter number is in too many lines to be worth looking up.
const TELLING_DIGITS: usize = 5;

enum Operand {
    Regex(Regex),
    Level(Level),
    Kind(Id),
    Quantity(Quantity, Option<Unit>),
    Text,
}

pub struct Condition {
    pub field: Field,
    accepted: &'static [Ordering],
    value: Vec<u8>,
    operand: Operand,
}

/// The name of the field that an expression is about.
pub fn field_of(expression: &str) -> &str {
    expression.split(SIGNS).next().unwrap_or_default().trim()
}

impl Condition {
    pub fn parse(expression: &str, extractors: &Extractors) -> Result<Condition, String> {
        if expression.len() > LONGEST {
            return Err(format!("a --where is limited to {LONGEST} bytes"));
        }
        let refuse = |rest: &str, cause: &str| {
            let indent = " ".repeat(expression[..expression.len() - rest.len()].width());
            format!("bad --where: {cause}\n  {expression}\n  {indent}^")
        };
        let (name, rest) = (
            field_of(expression),
            &expression[expression.find(SIGNS).unwrap_or(expression.len())..],
        );
        let expected = "one of = != < <= > >= ~ must follow the field; quote the whole, or the shell takes < and >";
        let (sign, accepted) = OPERATORS
            .into_iter()
            .find(|it| rest.starts_with(it.0))
            .ok_or_else(|| refuse(rest, expected))?;
        let rest = rest[sign.len()..].trim_start();
        let (written, is_order) = (rest.trim_end(), sign.starts_with(['<', '>']));
        let quoted = ['"', '\''].iter().find_map(|&it| written.strip_prefix(it)?.strip_suffix(it));
        let (value, field) = (quoted.unwrap_or(written), Field::new(name, extractors));
        let level = Level::of_value(value.as_bytes()).filter(|_| name == "level");
        let quantity = Quantity::parse(value.as_bytes()).filter(|_| quoted.is_none());
        let operand = match (level, quantity) {
            _ if name.is_empty() => return Err(refuse(expression, "a field must come first")),
            _ if sign == "~" => Operand::Regex(
                field::regex(value).map_err(|it| refuse(rest, it.lines().last().unwrap_or("")))?,
            ),
            _ if written.is_empty() || written.starts_with(SIGNS) => {
                return Err(refuse(
                    rest,
                    "a value must follow; put one that is empty or begins with a sign in quotes",
                ));
            }
            _ if field.is_pattern() => Operand::Kind(
                value.parse().map_err(|()| refuse(rest, "this is no id that --patterns shows"))?,
            ),
            (Some(level), _) => Operand::Level(level),
            (_, Some(quantity)) => Operand::Quantity(quantity, Unit::of_field(name)),
            _ if is_order && name == "level" => {
                return Err(refuse(rest, &format!("the levels are {}", level::NAMES.join(", "))));
            }
            _ if is_order && quoted.is_none() && has_unknown_unit(value) => {
                return Err(refuse(
                    rest.trim_start_matches(|it: char| !it.is_alphabetic()),
                    "the units are ns, us, ms, s, m, h, d, B, kB, KiB and the like; to compare as text, use quotes",
                ));
            }
            _ => Operand::Text,
        };
        Ok(Condition { field, accepted, value: value.into(), operand })
    }

    /// False for a line that lacks the field.
    pub fn holds(&self, line: &[u8], source: &Path) -> bool {
        let is_negative = self.accepted == [Ordering::Less, Ordering::Greater];
        if let Operand::Kind(id) = &self.operand {
            return id.fits(line) != is_negative;
        }
        let Some(value) = self.field.get(line, source) else { return false };
        let order = match &self.operand {
            Operand::Regex(regex) => return regex.is_match(&*value),
            Operand::Level(level) => Level::of_value(&value).map(|it| it.cmp(level)),
            Operand::Quantity(quantity, unit) => {
                // `12345` is not to equal `12.345kB`, which the index would not find.
                let is_comparable = |it: &Quantity| {
                    !it.has_unit() || quantity.has_unit() || self.accepted != [Ordering::Equal]
                };
                Quantity::parse(&value)
                    .filter(is_comparable)
                    .and_then(|it| it.compare(*quantity, *unit))
            }
            Operand::Text | Operand::Kind(_) => Some((*value).cmp(&self.value)),
        };
        order.map_or(is_negative, |order| self.accepted.contains(&order))
    }

    /// For the index: a line that passes has one text of each list.
    pub fn traces(&self) -> Vec<Vec<Vec<u8>>> {
        let is_equality = self.accepted == [Ordering::Equal] && self.field.is_spelled_out();
        let of_value = match self.operand {
            Operand::Text if is_equality => self
                .value
                .split(|it| !is_never_escaped(it))
                .max_by_key(|it| it.len())
                .map(|it| vec![it.to_vec()]),
            Operand::Quantity(..) if is_equality && self.value.iter().all(u8::is_ascii_digit) => {
                // It may be written as 1.2345e7 too.
                let digits = str::from_utf8(&self.value).unwrap_or("").trim_matches('0');
                (digits.len() >= TELLING_DIGITS).then(|| {
                    vec![digits.into(), format!("{}.{}", &digits[..1], &digits[1..]).into()]
                })
            }
            _ => None,
        };
        let all = of_value.into_iter().chain(self.field.trace().map(|it| vec![it.to_vec()]));
        all.filter(|texts| texts.iter().all(|it| !it.is_empty())).collect()
    }
}

fn has_unknown_unit(value: &str) -> bool {
    let unit = value.trim_start_matches(|it: char| it.is_ascii_digit() || it == '.');
    unit.len() < value.len() && !unit.is_empty() && unit.trim().chars().all(char::is_alphabetic)
}

//! Drawing `--histogram`.

use jiff::tz::TimeZone;

use super::summary::{bar, cell};
use crate::protocol::{Bucket, Histogram, Top, TopValue};
use crate::time;

/// For each stacked value in turn a fill and a colour, so that they differ without colour too.
const FILLS: [(char, u8); 6] = [('█', 36), ('▓', 33), ('▒', 35), ('░', 32), ('▚', 34), ('▄', 31)];
const OTHER_FILL: char = '·';

/// One object a line. `stacked` are the values whose counts each has too.
pub fn json(histogram: &Histogram, stacked: Option<&Top>) -> String {
    let seconds = histogram.bucket_seconds;
    let rows = histogram.buckets.iter().enumerate().map(|(at, bucket)| {
        let (start, count) = (bucket.start.to_timestamp(), bucket.count);
        let own =
            |it: &TopValue| (String::from_utf8_lossy(&it.value.0).into(), count_of(it, at).into());
        let values =
            stacked.map(|top| serde_json::Value::Object(top.values.iter().map(own).collect()));
        let values = values.map_or(String::new(), |values| format!(",\"values\":{values}"));
        format!("{{\"start\":\"{start}\",\"seconds\":{seconds},\"count\":{count}{values}}}\n")
    });
    rows.collect()
}

fn count_of(value: &TopValue, bucket: usize) -> u64 {
    value.buckets.get(bucket).copied().unwrap_or(0)
}

fn painted(text: String, code: u8, color: bool) -> String {
    if color && !text.is_empty() { format!("\x1b[{code}m{text}\x1b[m") } else { text }
}

/// Each value that has a line shows.
fn stack(top: &Top, at: usize, columns: impl Fn(u64) -> usize, count: u64, color: bool) -> String {
    let (mut text, mut sum, mut drawn) = (String::new(), 0, 0);
    for (value, &(fill, code)) in top.values.iter().zip(FILLS.iter().cycle()) {
        sum += count_of(value, at);
        let length = columns(sum).saturating_sub(drawn).max((count_of(value, at) > 0).into());
        text += &painted(fill.to_string().repeat(length), code, color);
        drawn += length;
    }
    text + &OTHER_FILL.to_string().repeat(columns(count).saturating_sub(drawn))
}

pub fn bars(histogram: &Histogram, stacked: Option<&Top>, columns: usize, color: bool) -> String {
    let Some(most) = histogram.buckets.iter().map(|bucket| bucket.count).max() else {
        return String::new();
    };
    // The zone as the daemon was told it, so that labels and buckets agree.
    let zone_name = time::local_zone_name();
    let zone = time::stored_zone(&zone_name).unwrap_or_else(time::local_zone);
    let (digits, values) = (most.to_string().len(), stacked.map_or(&[][..], |top| &top.values));
    let mut text = String::new();
    for (at, (bucket, time)) in histogram.buckets.iter().zip(labels(histogram, &zone)).enumerate() {
        let room = columns.saturating_sub(time.len() + digits + 4 + values.len()).max(10) as u64;
        let bar = match stacked {
            Some(top) => {
                stack(top, at, |it| (it * room).div_ceil(most.max(1)) as usize, bucket.count, color)
            }
            None => painted(bar(bucket.count, most, room), FILLS[0].1, color),
        };
        text += format!("{time}  {:digits$} {bar}", bucket.count).trim_end();
        text.push('\n');
    }
    let total: u64 = histogram.buckets.iter().map(|bucket| bucket.count).sum();
    for (value, &(fill, code)) in values.iter().zip(FILLS.iter().cycle()) {
        text += &format!(
            "{} {} ({})\n",
            painted(fill.into(), code, color),
            cell(&value.value),
            value.buckets.iter().sum::<u64>()
        );
    }
    if let others @ 1.. =
        stacked.map_or(0, |_| total.saturating_sub(values.iter().flat_map(|it| &it.buckets).sum()))
    {
        text += &format!("{OTHER_FILL} any other, or none ({others})\n");
    }
    let seconds = histogram.bucket_seconds;
    let units = [(86_400, "d"), (3600, "h"), (60, "min")];
    let (unit, name) = units.into_iter().find(|&(unit, _)| seconds >= unit).unwrap_or((1, "s"));
    text + &format!("{total} in all, {} {name} to a row, times in {zone_name}\n", seconds / unit)
}

/// Where the clocks change, times of day carry their offset, as an hour may come twice.
fn labels(histogram: &Histogram, zone: &TimeZone) -> Vec<String> {
    let start = |bucket: &Bucket| bucket.start.to_timestamp().to_zoned_datetime(zone.clone());
    let starts: Vec<_> = histogram.buckets.iter().map(start).collect();
    let changes = starts.iter().any(|start| start.offset() != starts[0].offset());
    let format = match (histogram.bucket_seconds, changes) {
        (..60, false) => "%Y-%m-%d %H:%M:%S",
        (..60, true) => "%Y-%m-%d %H:%M:%S %:z",
        (60..86_400, false) => "%Y-%m-%d %H:%M",
        (60..86_400, true) => "%Y-%m-%d %H:%M %:z",
        (86_400.., _) => "%Y-%m-%d",
    };
    starts.iter().map(|start| start.strftime(format).to_string()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_hour_has_two_labels() {
        let bucket = |start: &str| Bucket {
            start: start.parse::<jiff::Timestamp>().unwrap().into(),
            count: 1,
        };
        let buckets = ["2025-10-26T00:00Z", "2025-10-26T01:00Z"].map(bucket).into();
        let histogram = Histogram { bucket_seconds: 3600, buckets };
        let case = |zone| labels(&histogram, &TimeZone::get(zone).unwrap());
        assert_eq!(case("Europe/Berlin"), ["2025-10-26 02:00 +02:00", "2025-10-26 02:00 +01:00"]);
        assert_eq!(case("UTC"), ["2025-10-26 00:00", "2025-10-26 01:00"]);
    }
}

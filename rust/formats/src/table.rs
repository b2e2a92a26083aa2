//! Tables of numbers in text. The caller has already worked out the dialect.

use std::io::Write;

use rayon::prelude::*;

/// Bytes. No table of points has longer lines.
pub const LONGEST_LINE: usize = 1 << 16;
/// Bytes that one thread parses.
const CHUNK: usize = 1 << 20;
/// Rows that one thread formats.
const ROWS_PER_TASK: usize = 4096;
/// Bytes. A longer field is no number.
const LONGEST_NUMBER: usize = 64;
/// Bytes of a faulty field that its message quotes.
const LONGEST_QUOTE: usize = 40;
/// Digits that follow a mark between thousands. With any other count, the mark is a fault.
const GROUP_DIGITS: usize = 3;
/// Below this, a fraction that single precision holds is written as a single, with fewer digits.
/// Above, it may be a coordinate that fits by chance, and would lose its last decimals.
const LARGEST_SINGLE: f64 = 1e4;
/// Guesses at the bytes to a value, to reserve memory at once: low to parse, and high to format.
const BYTES_PER_PARSED: usize = 7;
const BYTES_PER_FORMATTED: usize = 12;

#[derive(Clone, Debug)]
pub struct Dialect {
    /// `None` for runs of spaces and tabs.
    pub separator: Option<u8>,
    /// `None` in formats that never mark thousands, where either mark is the decimal one.
    pub decimal: Option<u8>,
    /// The fields to read, ascending. Rows may lack all but the first `required` of them.
    pub wanted: Vec<usize>,
    pub required: usize,
    /// A row with more fields than this is not of the same table.
    pub most_fields: usize,
    /// The header, in case it stands again where files were joined.
    pub header: Vec<u8>,
    /// If not empty, every line begins with a word, and those with this one are the rows.
    pub keyword: Vec<u8>,
}

#[derive(Debug, PartialEq)]
pub struct Fault {
    /// Where the line begins.
    pub offset: usize,
    pub cause: String,
}

/// The rows one after another, and the sum of the counts that stand on lines of their own.
/// Blank lines and comments are skipped, and an empty field is NaN.
pub fn parse(text: &[u8], dialect: &Dialect) -> Result<(Vec<f64>, u64), Fault> {
    let mut starts = vec![0];
    while let Some(&last) = starts.last().filter(|&&last| last < text.len()) {
        starts.push(after_lines(text, (last + CHUNK).min(text.len()), 1));
    }
    let parts: Vec<_> =
        starts.par_windows(2).map(|span| parse_chunk(text, span[0], span[1], dialect)).collect();
    let parts = parts.into_iter().collect::<Result<Vec<_>, _>>()?;
    let mut values = Vec::with_capacity(parts.iter().map(|part| part.0.len()).sum());
    let mut promised = 0u64;
    for (part, count) in parts {
        values.extend(part);
        promised = promised.saturating_add(count);
    }
    Ok((values, promised))
}

/// Where the text goes on after some lines; its length if it has fewer.
pub fn after_lines(text: &[u8], start: usize, lines: usize) -> usize {
    match lines.checked_sub(1) {
        Some(last) => memchr::memchr_iter(b'\n', &text[start..])
            .nth(last)
            .map_or(text.len(), |at| start + at + 1),
        None => start,
    }
}

fn parse_chunk(
    text: &[u8],
    mut at: usize,
    end: usize,
    dialect: &Dialect,
) -> Result<(Vec<f64>, u64), Fault> {
    let (mut values, mut promised) = (Vec::with_capacity((end - at) / BYTES_PER_PARSED), 0u64);
    while at < end {
        let length = memchr::memchr(b'\n', &text[at..end]).unwrap_or(end - at);
        let (line, first) = (&text[at..at + length], values.len());
        let row = row_in(line, &text[..at], dialect).map_err(|cause| Fault { offset: at, cause });
        let Some(line) = row? else {
            at += length + 1;
            continue;
        };
        if length > LONGEST_LINE {
            return Err(Fault {
                offset: at,
                cause: format!("it is over the limit of {LONGEST_LINE} bytes"),
            });
        }
        if let Err(cause) = parse_line(line, dialect, &mut values) {
            values.truncate(first);
            let is_filler = |byte: &u8| byte.is_ascii_whitespace() || b",;|\"\x1a".contains(byte);
            let from = line.iter().position(|byte| !is_filler(byte)).unwrap_or(line.len());
            let bare = &line[from..line
                .iter()
                .rposition(|byte| !is_filler(byte))
                .map_or(from, |last| last + 1)];
            // A last line with one number may be a row that was cut short.
            let count = str::from_utf8(bare).ok().and_then(|bare| bare.parse::<u64>().ok());
            if let Some(count) = count.filter(|_| at + length + 1 < text.len()) {
                promised = promised.saturating_add(count);
            } else if !(bare.is_empty() || is_comment(bare) || line.trim_ascii() == dialect.header)
            {
                return Err(Fault { offset: at, cause });
            }
        }
        at += length + 1;
    }
    Ok((values, promised))
}

fn is_comment(line: &[u8]) -> bool {
    line.starts_with(b"//") || matches!(line.first(), Some(b'#' | b'%' | b'!'))
}

/// The part of a line that may be a row. It follows the text `before`.
#[inline]
fn row_in<'a>(
    line: &'a [u8],
    before: &[u8],
    dialect: &Dialect,
) -> Result<Option<&'a [u8]>, String> {
    let line_from_word = line.trim_ascii_start();
    // A comment would pass for a row if its mark stood in a column that is not read.
    if is_comment(line_from_word) {
        return Ok(None);
    }
    if dialect.keyword.is_empty() {
        return Ok(Some(line));
    }
    let word = line_from_word.split(|&byte| byte <= b' ').next().unwrap_or_default();
    if word.eq_ignore_ascii_case(&dialect.keyword) {
        return Ok(Some(&line[..memchr::memchr(b'#', line).unwrap_or(line.len())]));
    }
    let is_word = word.first().is_some_and(u8::is_ascii_alphabetic)
        && word.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
    let is_blank = || line.iter().all(|&byte| byte != 0 && byte <= b' ');
    if is_word || is_blank() || before.trim_ascii_end().ends_with(b"\\") {
        return Ok(None);
    }
    let shown = String::from_utf8_lossy(&word[..word.len().min(LONGEST_QUOTE)]);
    Err(format!("it begins with {shown:?}, where a keyword belongs"))
}

#[inline]
fn parse_line(line: &[u8], dialect: &Dialect, values: &mut Vec<f64>) -> Result<(), String> {
    let is_blank = |byte: u8| byte <= b' ' && Some(byte) != dialect.separator;
    let ends_field =
        |byte: u8| dialect.separator.map_or(byte <= b' ', |separator| byte == separator);
    let (mut rest, mut field, mut taken, mut is_empty) = (line, 0, 0, true);
    loop {
        rest = &rest[rest.iter().position(|&byte| !is_blank(byte)).unwrap_or(rest.len())..];
        if rest.is_empty() {
            break;
        }
        let is_wanted = dialect.wanted.get(taken) == Some(&field);
        let quick = (is_wanted && dialect.decimal != Some(b','))
            .then(|| fast_float2::parse_partial::<f64, _>(rest).ok())
            .flatten();
        let length = match quick
            .filter(|&(_, used)| rest.get(used).is_none_or(|&next| ends_field(next)))
        {
            Some((value, used)) => {
                values.push(value);
                used
            }
            None => {
                let quoted = if rest[0] == b'"' {
                    memchr::memchr(b'"', &rest[1..]).map_or(0, |at| at + 1)
                } else {
                    0
                };
                let length = rest[quoted..]
                    .iter()
                    .position(|&byte| ends_field(byte))
                    .map_or(rest.len(), |at| quoted + at);
                if is_wanted {
                    values.push(number(&rest[..length], dialect.decimal).ok_or_else(|| {
                        let shown =
                            String::from_utf8_lossy(rest[..length.min(LONGEST_QUOTE)].trim_ascii());
                        format!("column {} holds {shown:?}, which is not a number", field + 1)
                    })?);
                }
                length
            }
        };
        if length > 0 && field >= dialect.most_fields {
            return Err(format!(
                "it has more than the {} columns of the rows before it",
                dialect.most_fields
            ));
        }
        is_empty &= length == 0;
        (field, taken) = (field + 1, taken + usize::from(is_wanted));
        rest = &rest[(length + 1).min(rest.len())..];
    }
    if taken < dialect.required || is_empty {
        return Err(format!("it has only {field} column{}", if field == 1 { "" } else { "s" }));
    }
    values.extend(std::iter::repeat_n(f64::NAN, dialect.wanted.len() - taken));
    Ok(())
}

/// A field with quotes, padding, a decimal comma, or marks between thousands.
fn number(field: &[u8], decimal: Option<u8>) -> Option<f64> {
    let (marks_thousands, decimal) = (decimal.is_some(), decimal.unwrap_or(b','));
    let field = field.trim_ascii();
    let field =
        field.strip_prefix(b"\"").and_then(|f| f.strip_suffix(b"\"")).unwrap_or(field).trim_ascii();
    let (mut plain, mut length, mut is_whole) = ([0u8; LONGEST_NUMBER], 0, true);
    for (at, &byte) in field.iter().enumerate() {
        let digits_after =
            || field[at + 1..].iter().take_while(|next| next.is_ascii_digit()).count();
        if marks_thousands && byte != decimal && b".,' ".contains(&byte) {
            if !is_whole || length == 0 || digits_after() != GROUP_DIGITS {
                return None;
            }
            continue;
        }
        is_whole &= byte != decimal;
        *plain.get_mut(length)? = if byte == decimal { b'.' } else { byte };
        length += 1;
    }
    let is_missing = [&b""[..], b"NA", b"N/A", b"#N/A", b"null"]
        .iter()
        .any(|word| word.eq_ignore_ascii_case(field));
    if is_missing { Some(f64::NAN) } else { fast_float2::parse(&plain[..length]).ok() }
}

/// Rows as lines. A column with no fixed number of decimals takes as many as its values need.
pub fn format(values: &[f64], decimals: &[Option<usize>], separator: u8) -> Vec<u8> {
    let format_rows = |rows: &[f64]| {
        let mut text = Vec::with_capacity(BYTES_PER_FORMATTED * rows.len());
        for row in rows.chunks(decimals.len()) {
            for (value, decimals) in row.iter().zip(decimals) {
                match decimals {
                    Some(decimals) => write!(text, "{value:.decimals$}"),
                    None if f64::from(*value as f32) == *value
                        && value.fract() != 0.0
                        && value.abs() < LARGEST_SINGLE =>
                    {
                        write!(text, "{}", *value as f32)
                    }
                    None => write!(text, "{value}"),
                }
                .expect("a vector takes any write");
                text.push(separator);
            }
            text.pop();
            text.push(b'\n');
        }
        text
    };
    values.par_chunks(ROWS_PER_TASK * decimals.len()).map(format_rows).collect::<Vec<_>>().concat()
}

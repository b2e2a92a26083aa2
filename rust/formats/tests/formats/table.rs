use fastrand::Rng;
use slopewatch_formats::table::{Dialect, Fault, LONGEST_LINE, after_lines, format, parse};

fn xyz(separator: Option<u8>, decimal: u8) -> Dialect {
    let (header, decimal, wanted) = (b"x y z".into(), Some(decimal), vec![0, 1, 2]);
    Dialect { separator, decimal, wanted, required: 3, most_fields: 3, header, keyword: vec![] }
}

fn spaced() -> Dialect {
    xyz(None, b'.')
}

fn values(text: &str, dialect: &Dialect) -> Vec<f64> {
    parse(text.as_bytes(), dialect).unwrap().0
}

#[test]
fn with_a_keyword_only_its_lines_are_rows() {
    let (keyword, wanted) = (b"v".into(), vec![1, 2, 3]);
    let mesh = Dialect { keyword, wanted, decimal: None, most_fields: 4, ..spaced() };
    let text = "v 1 2 3 # peg\nvn 0 0 1\n\n V 4,500 5.500 6\nf 1 2 \\\n 3 4 5\n";
    assert_eq!(values(text, &mesh), [1.0, 2.0, 3.0, 4.5, 5.5, 6.0]);
    for damaged in ["v 1 2 3\n4 5 6\n", "v 1 2 3\nv 1,234.5 5 6\n", "v 1 2 3\nv4.5 5 6\n"] {
        assert_eq!(parse(damaged.as_bytes(), &mesh).unwrap_err().offset, 8);
    }
}

#[test]
fn every_dialect_gives_the_same_numbers() {
    for (text, separator, decimal) in [
        ("1234.5 -2 0.03", None, b'.'),
        ("  1234.5\t \t-2.0   3e-2 \r\n", None, b'.'),
        ("1234.5, -2 ,+.03,\n", Some(b','), b'.'),
        ("\"1,234.5\",\"-2\",\" 0.03 \"\n", Some(b','), b'.'),
        ("1.234,5;-2;0,03\r\n", Some(b';'), b','),
        ("1 234,5\t-2\t0,03\n", Some(b'\t'), b','),
        ("1'234.5|-2|0.03\n", Some(b'|'), b'.'),
    ] {
        assert_eq!(values(text, &xyz(separator, decimal)), [1234.5, -2.0, 0.03], "{text}");
    }
}

#[test]
fn unwanted_fields_are_passed_over_and_missing_ones_are_nan() {
    let dialect =
        Dialect { wanted: vec![1, 3, 4], required: 2, most_fields: 5, ..xyz(Some(b','), b'.') };
    let found = values("\"a, b\",1,text,2,3\nc,4,,5\nd,,e,n/a,NULL\n", &dialect);
    assert_eq!(format!("{found:?}"), "[1.0, 2.0, 3.0, 4.0, 5.0, NaN, NaN, NaN, NaN]");
}

#[test]
fn comments_blanks_and_headers_are_skipped_and_counts_are_summed() {
    let text = "2\n# a\n1 2 3\n\n// b\n% c\n! d\nx y z\r\n40\n4 5 6\n\x1a";
    assert_eq!(parse(text.as_bytes(), &spaced()), Ok((vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0], 42)));
}

#[test]
fn a_fault_gives_its_line_and_cause() {
    for (line, cause) in [
        ("4 five 6\n", "column 2 holds \"five\", which is not a number"),
        ("4 5 6m\n", "column 3 holds \"6m\", which is not a number"),
        ("4,25 5 6\n", "column 1 holds \"4,25\", which is not a number"),
        ("4 5\n7 8 9\n", "it has only 2 columns"),
        // At the end, one number is a row that was cut short, and no count.
        ("4\n", "it has only 1 column"),
        ("4 5 6 7\n", "it has more than the 3 columns of the rows before it"),
        (&" ".repeat(LONGEST_LINE + 1), "it is over the limit of 65536 bytes"),
    ] {
        let found = parse(format!("1 2 3\n{line}").as_bytes(), &spaced());
        assert_eq!(found, Err(Fault { offset: 6, cause: cause.into() }));
    }
}

#[test]
fn a_table_of_several_chunks_comes_back_exactly_and_its_first_fault_is_found() {
    let mut rng = Rng::with_seed(1);
    let rows: Vec<f64> = (0..3 * 25_000).map(|_| (rng.f64() - 0.5) * 1e7).collect();
    let mut text = format(&rows, &[None; 3], b' ');
    assert!(text.len() > 1 << 20);
    assert!(parse(&text, &spaced()) == Ok((rows, 0)));
    for line in [24_000, 100] {
        let offset = after_lines(&text, 0, line);
        text[offset] = b'?';
        assert_eq!(parse(&text, &spaced()).err().map(|fault| fault.offset), Some(offset));
    }
}

#[test]
fn columns_are_written_with_their_decimals_or_as_many_as_they_need() {
    let rows = [1.23456, 7.0, f64::from(0.1f32), -2.0, 255.0, 5_151_234.5, 0.0, 1.0, 0.1 + 0.2];
    let text = format(&rows, &[Some(3), Some(0), None], b',');
    assert_eq!(text, b"1.235,7,0.1\n-2.000,255,5151234.5\n0.000,1,0.30000000000000004\n");
    // Single precision holds this coordinate, but would print it as 512345.12.
    assert_eq!(format(&[512_345.125], &[None], b','), b"512345.125\n");
}

#[test]
fn lines_are_counted_from_the_start_up_to_the_end_of_the_text() {
    let text = b"ab\n\ncd\nef";
    assert_eq!([0, 1, 2, 3, 4, 9].map(|lines| after_lines(text, 0, lines)), [0, 3, 4, 7, 9, 9]);
    assert_eq!([0, 1].map(|lines| after_lines(text, 5, lines)), [5, 7]);
}

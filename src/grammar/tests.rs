//! Line search in every layout, against a naive scan.

use fastrand::Rng;

use super::testing::{KINDS, contains, lines, pattern, text};
use super::*;

fn search_equals_a_naive_scan<L: Layout + Default>() {
    for (seed, kind) in KINDS.into_iter().cycle().take(15).enumerate() {
        let rng = &mut Rng::with_seed(seed as u64);
        let text = text(kind, 12_000, rng);
        let (mut grammar, mut parser) = (L::default(), LineParser::default());
        let roots: Vec<Symbol> =
            lines(&text).map(|line| parser.parse(line, &mut grammar)).collect();

        let (mut expander, mut cached, mut plain) = (Expander::new(64), Vec::new(), Vec::new());
        for (&root, line) in roots.iter().zip(lines(&text)) {
            expander.append(&grammar, root, &mut cached);
            expand(&grammar, root, &mut plain);
            assert_eq!(grammar.length(root), line.len() as u64);
        }
        assert!(cached == text && plain == text, "{kind:?}, seed {seed}");

        for _ in 0..60 {
            let (pattern, ignore_case) = (pattern(&text, rng), rng.u8(..4) == 0);
            let needle = Needle::new(&pattern).unwrap();
            let needle = if ignore_case { needle.ignoring_case() } else { needle };
            let evidence = Evidence::in_lines(needle.clone());
            let budget = &mut Budget::new(u64::MAX);
            let found = evidence.in_whole(&grammar).map_or(Vec::new(), |cores| {
                let lowest = race(&grammar, &needle, cores, budget).unwrap();
                ancestors(&grammar, lowest, budget).unwrap()
            });
            let mut scanner = Scanner::new(&needle);
            let scanned = &pattern[..pattern.len().min(Scanner::LONGEST_NEEDLE)];
            for (&root, line) in roots.iter().zip(lines(&text)) {
                let case = || format!("{} in {}", pattern.escape_ascii(), line.escape_ascii());
                let expected = contains(line, &pattern, ignore_case);
                assert_eq!(found.contains(&root), expected, "climb for {}", case());
                let expected = contains(line, scanned, ignore_case);
                assert_eq!(
                    scanner.symbol(&grammar, root).contains,
                    expected,
                    "scan for {}",
                    case()
                );
            }
        }
    }
}

#[test]
fn flat_search_equals_a_naive_scan() {
    search_equals_a_naive_scan::<Flat>();
}

#[test]
fn succinct_search_equals_a_naive_scan() {
    search_equals_a_naive_scan::<Succinct>();
}

#[test]
fn drafted_lines_give_the_same_grammar() {
    let rng = &mut Rng::with_seed(1);
    let mut drafter = Drafter::default();
    // The drafter outlives each grammar, as it does in the daemon.
    for kind in KINDS.into_iter().cycle().take(10) {
        let (mut direct, mut drafted) = <((Flat, LineParser), (Flat, LineParser))>::default();
        for _ in 0..5 {
            let text = text(kind, 3000, rng);
            let draft = drafter.draft(lines(&text));
            let mut entry = draft.enter();
            for line in lines(&text) {
                assert_eq!(
                    entry.next_line(&mut drafted.0, &mut drafted.1),
                    direct.1.parse(line, &mut direct.0)
                );
            }
        }
        let rules = |grammar: Flat| {
            (256..grammar.symbols()).map(|rule| grammar.children(Symbol(rule))).collect::<Vec<_>>()
        };
        assert!(rules(direct.0) == rules(drafted.0));
    }
}

#[test]
fn a_climb_stops_at_its_budget() {
    let text = text(testing::Kind::Random, 20_000, &mut Rng::with_seed(1));
    let (mut grammar, mut parser) = (Flat::default(), LineParser::default());
    lines(&text).for_each(|line| _ = parser.parse(line, &mut grammar));
    let evidence = Evidence::in_lines(Needle::new(b"ab").unwrap());
    let cores = evidence.in_whole(&grammar).unwrap();
    assert_eq!(race(&grammar, evidence.needle(), cores, &mut Budget::new(20)), Err(Exhausted));
}

/// Stored grammars are searched with evidence parsed later, so the parse may never change.
#[test]
fn the_parse_is_pinned() {
    fn shape(grammar: &Flat, symbol: Symbol) -> String {
        symbol.as_byte().map_or_else(
            || {
                let (left, right) = grammar.children(symbol);
                format!("({}{})", shape(grammar, left), shape(grammar, right))
            },
            |byte| char::from(byte).to_string(),
        )
    }
    let mut grammar = Flat::default();
    let root =
        LineParser::default().parse(b"GET /a.b/c_d 0123456789abcdef aaaaa x y\n", &mut grammar);
    assert_eq!(
        shape(&grammar, root),
        "(((((((GE)(T( /)))(a.))((b/)(c_)))(d ))((((01)(2(34)))((5(67))((8(9a))(bc))))((d(ef)) )))\
         (((((aa)(aa))(a ))(x ))(y\n)))"
    );
}

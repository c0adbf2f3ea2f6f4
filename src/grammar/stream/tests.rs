//! The bounds that edit-sensitive parsing promises, and the way back from a tree to its parser.

use fastrand::Rng;

use super::*;
use crate::grammar::testing::{KINDS, text};
use crate::grammar::{Evidence, Flat, Grammar, Hashed, Needle, Reduction};

const SIZE: usize = 1 << 16;

/// Ordinary texts, and the classic hard ones: one run, a short period and a Fibonacci word.
fn texts(rng: &mut Rng) -> Vec<Vec<u8>> {
    let mut fibonacci = b"a".to_vec();
    while fibonacci.len() < SIZE {
        let image = |byte: &u8| if *byte == b'a' { &b"ab"[..] } else { b"a" };
        fibonacci = fibonacci.iter().flat_map(image).copied().collect();
    }
    let hard = [vec![b'a'; SIZE], b"abc".repeat(SIZE / 3), fibonacci];
    KINDS.into_iter().map(|kind| text(kind, SIZE, rng)).chain(hard).collect()
}

fn steps<L: Layout, R: Landmarks>(stream: &Stream<L, R>) -> Vec<Step> {
    let mut steps = Vec::new();
    post_order(stream.layout(), stream.roots(), |step| steps.push(step));
    steps
}

fn replay<L: Layout + Default, R: Landmarks>(steps: &[Step]) -> Result<Stream<L, R>, Malformed> {
    let mut replay = Replay::default();
    steps.iter().try_for_each(|&step| replay.step(step))?;
    replay.finish()
}

/// A level at least halves the sequence, and adds at most two to the height.
fn height_is_logarithmic<R: Landmarks>() {
    for text in texts(&mut Rng::with_seed(1)) {
        let mut stream = Stream::<Flat, R>::default();
        stream.push(&text);
        let mut heights = vec![0; Symbol::BYTES as usize];
        for rule in (Symbol::BYTES..stream.layout().symbols()).map(Symbol) {
            let (left, right) = stream.layout().children(rule);
            heights.push(1 + heights[left.index()].max(heights[right.index()]));
            assert!(heights[rule.index()] <= 2 * stream.layout().length(rule).ilog2());
        }
        assert!(stream.roots().len() <= 2 * (text.len().ilog2() as usize + 1));
    }
}

#[test]
fn the_height_is_at_most_twice_the_logarithm_of_the_length() {
    height_is_logarithmic::<Hashed>();
    height_is_logarithmic::<Reduction>();
}

/// Parses a substring again after other text. The two parses differ by the rules that this adds,
/// and the evidence is what all parses share.
fn parses_differ_little<R: Landmarks>(for_each_level: usize) {
    let rng = &mut Rng::with_seed(2);
    for text in texts(rng) {
        let mut stream = Stream::<Flat, R>::default();
        stream.push(&text);
        for length in [100, 1000, 10_000, SIZE / 2] {
            let substring = &text[rng.usize(..text.len() - length)..][..length];
            stream.push(&[rng.u8(..), rng.u8(..), rng.u8(..)][..rng.usize(1..=3)]);
            let before = stream.layout().symbols() as usize;
            stream.push(substring);
            let added = stream.layout().symbols() as usize - before;
            let bound = for_each_level * stream.length().ilog2() as usize;
            assert!(added <= bound, "{added} new rules for {length} bytes");

            let evidence = Evidence::in_stream::<R>(Needle::new(substring).unwrap());
            let size = Embedding::new(&evidence, stream.layout()).unwrap().size();
            assert!(size <= for_each_level * length.ilog2() as usize, "{size} for {length} bytes");
        }
    }
}

#[test]
fn two_parses_of_a_substring_differ_in_a_few_nodes_a_level() {
    parses_differ_little::<Hashed>(8);
    parses_differ_little::<Reduction>(16);
}

fn replayed_stream_goes_on_alike<R: Landmarks>() {
    let rng = &mut Rng::with_seed(3);
    for text in texts(rng) {
        let (mut unbroken, mut resumed) = (Stream::<Flat, R>::default(), Stream::default());
        let mut rest = &text[..4000];
        while !rest.is_empty() {
            let longest = rest.len().min(1 + unbroken.length() as usize / 8);
            let piece = rest.split_off(..rng.usize(..=longest)).unwrap();
            unbroken.push(piece);
            resumed = replay::<Succinct, R>(&steps(&resumed)).unwrap();
            resumed.push(piece);
            assert_eq!(steps(&resumed), steps(&unbroken));
        }
    }
}

#[test]
fn a_replayed_stream_goes_on_as_if_it_had_never_stopped() {
    replayed_stream_goes_on_alike::<Hashed>();
    replayed_stream_goes_on_alike::<Reduction>();
}

#[test]
fn steps_that_no_parser_makes_are_refused() {
    use Step::{Leaf, Rule};
    let refusal = |steps: &[Step]| replay::<Succinct, Hashed>(steps).err().map(|error| error.0);
    let a = Leaf(Symbol::byte(b'a'));
    assert_eq!(refusal(&[a, a, a, Rule, Rule, a]), None);
    assert_eq!(refusal(&[Leaf(Symbol(256))]), Some("a leaf names a later rule"));
    assert_eq!(refusal(&[a, Rule]), Some("a rule lacks a child"));
    assert_eq!(refusal(&[a, a, Rule, a, Rule]), Some("the tree is out of balance"));
    assert_eq!(refusal(&[a, a, a, a, Rule, Rule, Rule]), Some("the tree is out of balance"));
    assert_eq!(refusal(&[a, a, Rule, a, a, Rule]), Some("two rules are the same"));
    assert_eq!(refusal(&[a, a, a]), Some("the roots are out of order"));
    assert_eq!(refusal(&[a, a, a, Rule]), Some("the roots are out of order"));
    assert_eq!(refusal(&[a; 200]), Some("the tree is too deep"));
    let doublings = (256..320).flat_map(|rule| [Leaf(Symbol(rule)), Rule]);
    let steps: Vec<Step> = [a, a, Rule].into_iter().chain(doublings).collect();
    assert_eq!(refusal(&steps), Some("a rule is too long"));
}

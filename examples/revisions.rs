//! Indexes a document's history as it grows, and finds the revision that brought in a phrase.
//!
//! Run it with `cargo run --example revisions`.

use std::error::Error;

use oesp::Index;

fn main() -> Result<(), Box<dyn Error>> {
    let mut index = Index::default();
    let mut document = String::new();
    let mut starts = Vec::new();
    for revision in 0..500 {
        document += &format!("Rule {revision}: keep {} spare disks.\n", revision * 37 % 101);
        starts.push(index.len());
        index.push(document.as_bytes())?;
        if revision % 100 == 0 {
            println!("after revision {revision}: {} times", index.count(b"keep 42 spare"));
        }
    }

    let mut file = Vec::new();
    index.save(&mut file)?;
    println!("{} bytes of text are saved in {}", index.len(), file.len());

    // A loaded index goes on where the saved one stopped.
    let mut index = Index::load(file.as_slice())?;
    starts.push(index.len());
    index.push(b"All rules are withdrawn.\n")?;

    for phrase in ["keep 42 spare", "withdrawn"] {
        let first = index.locate(phrase.as_bytes()).next().ok_or("the phrase is missing")?;
        let revision = starts.partition_point(|&start| start <= first) - 1;
        let mut context = Vec::new();
        index.extract(first.saturating_sub(10)..first + phrase.len() as u64, &mut context)?;
        println!("revision {revision} brought in \"{}\"", context.escape_ascii());
    }
    Ok(())
}

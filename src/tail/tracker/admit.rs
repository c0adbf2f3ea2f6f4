//! The fourth step of a scan: carrying out the verdicts, in an order that a crash may cut anywhere.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::Tracker;
use super::adopt::Newcomer;
use super::generation::Generation;
use super::judge::{Plan, Verdict};
use super::scan::{Claim, Families, Scan};
use crate::tail::bookmark::{Bookmark, Kind, PROBE};
use crate::tail::decode::Decoder;
use crate::tail::event::FileId;
use crate::tail::survey::Role;

impl Tracker<'_> {
    /// Carries out the plan for the families that stood still. Gives those with a new live file.
    pub(super) fn admit(&mut self, scan: &mut Scan, Plan(mut plan): Plan) -> Families {
        plan.retain(|(.., family)| !scan.in_motion.contains(family));
        // A family counts as followed from its first generation on, so a crash must not find that
        // saved and the skipped files not. Copies name their originals, so they come last.
        plan.sort_by_key(|(_, verdict, _)| match verdict {
            Verdict::New(Kind::Skipped) | Verdict::Remnant(_) => 0,
            Verdict::New(_) => 1,
            Verdict::CopyOf(_) | Verdict::Wait => 2,
        });
        let mut succeeded = Families::default();
        for (newcomer, verdict, family) in plan {
            match verdict {
                Verdict::Wait => {}
                Verdict::Remnant(id) => self.settle_for(scan, id, newcomer),
                Verdict::CopyOf(original) => {
                    if let Claim::Firm(original) = scan.claims[original] {
                        self.create(scan, newcomer, Kind::CopyOf(original));
                    }
                }
                Verdict::New(kind) => {
                    self.wants_checkpoint = true;
                    if kind == Kind::Read && scan.file(newcomer.at).is_live() {
                        succeeded.insert(family);
                    }
                    self.create(scan, newcomer, kind);
                }
            }
        }
        succeeded
    }

    fn settle_for(&mut self, scan: &mut Scan, id: FileId, remnant: Newcomer) {
        let Some(content) = scan.inspect(remnant.at, Ok) else { return };
        let mark = &mut self.generation(id).mark;
        // What was only probed and never read does not count as seen.
        let short = remnant.print.len() < mark.offset || remnant.print.len() == PROBE as u64;
        if !short {
            mark.print = remnant.print;
        }
        self.rehome(scan, id, remnant.at, content, short);
    }

    fn create(&mut self, scan: &mut Scan, newcomer: Newcomer, kind: Kind) {
        let file = scan.file(newcomer.at);
        let stamp = file.stat.stamp;
        let mark = Bookmark {
            kind,
            family: Arc::clone(&file.family),
            path: Arc::clone(&file.path),
            planter: file.owner.planter,
            inode: file.stat.inode,
            stamp,
            offset: 0,
            extent: newcomer.extent,
            discovered: self.now,
            gone: None,
            heir_of: None,
            rotated: file.is_rotated(),
            packed: newcomer.is_packed(),
            at_end: false,
            short: false,
            overwritten: false,
            print: newcomer.print,
        };
        let claim = scan.claims[newcomer.at];
        let name = match claim {
            Claim::Lapsed(id) if file.role != Role::Matched => {
                Arc::clone(&self.generations[&id].name)
            }
            _ => Arc::clone(&file.owner.name),
        };
        let mut generation = Generation::new(name, mark, Decoder::default());
        generation.set_source(Some(Arc::clone(&file.owner.source)));
        generation.origin = newcomer.origin.filter(|_| kind != Kind::Empty);
        let id = FileId(self.ids.fetch_add(1, Relaxed));
        self.generations.insert(id, generation);
        scan.claims[newcomer.at] = Claim::Firm(id);
        if let Some(content) = newcomer.content.filter(|_| matches!(kind, Kind::Read | Kind::Empty))
        {
            self.descriptors.keep(id, content);
        }
        self.save(id);
        if let Claim::Lapsed(before) = claim {
            self.forget(before);
        }
    }
}

use super::prelude::*;

pub(super) fn spec() -> Spec {
    let build = |setup: &Setup<'_>| Lirs {
        lir_pages: setup.shape.resident - share_of(setup, "hir").max(1),
        ghost_pages: share_of(setup, "ghosts"),
        ..Lirs::default()
    };
    Spec::policy("lirs", build)
        .summary("Keeps the pages with the shortest reuse distance, and cycles the rest through a small queue.")
        .source("Jiang and Zhang, SIGMETRICS 2002")
        .parameter(Parameter::number("hir", 0.01, 0.0..=1.0, "The share of the cache for pages of long reuse distance; at least one page."))
        .parameter(Parameter::number("ghosts", 1.0, 0.0..=16.0, "The most evicted pages that the stack keeps, as a share of the cache's."))
        .reading("When the stack has too many evicted pages, the one evicted first is forgotten.")
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Lir,
    HirInStack,
    HirOutside,
}

/// The stack's nodes are slots and ghosts, told apart by the lowest bit.
fn slot_node(slot: Slot) -> u32 {
    slot.0 * 2
}

fn ghost_node(ghost: u32) -> u32 {
    ghost * 2 + 1
}

#[derive(Default)]
struct Lirs {
    lir_pages: usize,
    ghost_pages: usize,
    lir_count: usize,
    /// Its oldest node is always a LIR page.
    stack: List,
    stack_links: Links,
    resident_hirs: SlotQueue,
    status: Vec<Status>,
    ghosts: Ghosts<1>,
    is_returning: bool,
}

impl Lirs {
    fn prune(&mut self) {
        while let Some(node) = self.stack.oldest() {
            match node % 2 {
                0 if self.status[node as usize / 2] == Status::Lir => return,
                0 => self.status[node as usize / 2] = Status::HirOutside,
                _ => drop(self.ghosts.forget(node / 2)),
            }
            self.stack_links.remove(&mut self.stack, node);
        }
    }

    fn demote_oldest_lir(&mut self) {
        if let Some(slot) = self.stack_links.pop(&mut self.stack).map(|node| Slot(node / 2)) {
            self.lir_count -= 1;
            self.status[slot.index()] = Status::HirOutside;
            self.resident_hirs.push(slot);
            self.prune();
        }
    }

    /// Puts a slot that is in no list on top of the stack.
    fn enter(&mut self, slot: Slot, is_reused: bool) {
        let is_lir = is_reused || self.lir_count < self.lir_pages;
        *grown(&mut self.status, slot.0, Status::Lir) = if is_lir { Status::Lir } else { Status::HirInStack };
        self.stack_links.push(&mut self.stack, slot_node(slot));
        self.lir_count += usize::from(is_lir);
        if !is_lir {
            self.resident_hirs.push(slot);
        }
        if self.lir_count > self.lir_pages {
            self.demote_oldest_lir();
        } else if self.lir_count == 0 {
            self.prune();
        }
    }

    fn unstack_ghost(&mut self, ghost: Option<u32>) {
        if let Some(ghost) = ghost { self.stack_links.remove(&mut self.stack, ghost_node(ghost)); }
    }
}

impl Policy for Lirs {
    fn miss(&mut self, page: Lpn, _: &Context<'_>) -> Verdict {
        let ghost = self.ghosts.take(page).map(|(ghost, _)| ghost);
        self.is_returning = ghost.is_some();
        self.unstack_ghost(ghost);
        Verdict::Insert
    }

    fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
        self.enter(slot, self.is_returning);
    }

    fn hit(&mut self, slot: Slot, _: &Context<'_>) {
        let is_reused = self.status[slot.index()] != Status::HirOutside;
        self.remove(slot);
        self.enter(slot, is_reused);
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        if self.resident_hirs.is_empty() {
            self.demote_oldest_lir();
        }
        let Some(slot) = self.resident_hirs.pop() else { return };
        if self.status[slot.index()] == Status::HirInStack {
            let ghost = self.ghosts.push(0, context.page_of(slot));
            self.stack_links.insert_after(&mut self.stack, Some(slot_node(slot)), ghost_node(ghost));
            self.stack_links.remove(&mut self.stack, slot_node(slot));
            if self.ghosts.len(0) > self.ghost_pages {
                let oldest = self.ghosts.pop(0);
                self.unstack_ghost(oldest);
            }
        }
        victims.push(slot);
    }

    fn remove(&mut self, slot: Slot) {
        let status = self.status[slot.index()];
        if status != Status::HirOutside {
            self.stack_links.remove(&mut self.stack, slot_node(slot));
        }
        if status == Status::Lir {
            self.lir_count -= 1;
            self.prune();
        } else {
            self.resident_hirs.remove(slot);
        }
    }

    fn rename(&mut self, old: Lpn, new: Lpn, _: Option<Slot>, _: &Context<'_>) {
        let replaced = self.ghosts.rename(old, new);
        self.unstack_ghost(replaced);
    }

    fn lists(&self) -> Vec<(&'static str, usize)> {
        vec![("LIR", self.lir_count), ("HIR", self.resident_hirs.len())]
    }

    fn metadata_bytes(&self) -> Option<u64> {
        let queued = self.resident_hirs.len() + self.ghosts.len(0);
        Some(metadata(self.lir_count + queued, LIST_NODE_BITS + 2) + metadata(queued, 2 * WORD_BITS))
    }
}

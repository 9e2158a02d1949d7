//! Which waiting operations a die does together with the one that it has chosen.

use super::die::{Group, Queued};
use super::operation::{Kind, Operation, Role};
use super::rules::Rules;
use crate::collections::Ring;

/// How far down its queue a die looks.
const SEARCH_DEPTH: usize = 64;

/// A bit for each plane of one real die. Beyond 64, planes share bits.
type Planes = u64;

fn first_planes(count: u32) -> Planes {
    Planes::MAX >> (Planes::BITS - count.min(Planes::BITS))
}

/// The planes that an operation takes on the real die that begins at `first_plane`. Empty if it is on another.
#[inline(always)]
fn planes_of(operation: &Operation, first_plane: u32, rules: &Rules) -> Planes {
    let plane = u32::from(operation.site.plane).wrapping_sub(first_plane);
    match operation {
        _ if plane >= rules.planes_per_die => 0,
        Operation { role: Role::ForCopies, .. } => first_planes(rules.planes_per_die),
        Operation { planes: 1, .. } => 1 << (plane % Planes::BITS),
        Operation { planes, .. } => first_planes((*planes).into()).rotate_left(plane),
    }
}

/// Whether a member of the group senses the flash page of `read`, which is alike in all else.
fn is_being_sensed(read: &Operation, group: &Group) -> bool {
    let senses = |member: &Operation| {
        member.block == read.block && (member.site.plane == read.site.plane || member.role == Role::ForCopies)
    };
    read.role != Role::ForCopies && group.members().any(|member| senses(&member.operation))
}

/// Moves into `group` the operations that can share its leader's. They are the same
/// operation at the same page offset on the die's other planes, if it is the next that its planes have waiting; and
/// reads of any flash page that is being sensed.
#[inline(never)]
pub(super) fn gather(queue: &mut Ring<Queued>, group: &mut Group, rules: &Rules) {
    let leader = group.leader.operation;
    // Collection reads no page twice, so only the host's reads can share one with it.
    let meets_host_reads = leader.role != Role::ForCopies || !rules.reads_overtake;
    let shares_sensing = rules.shared_sensing && leader.kind == Kind::Read && meets_host_reads;
    let first_plane = u32::from(leader.site.plane) / rules.planes_per_die * rules.planes_per_die;
    let combines_planes = rules.multi_plane && matches!(leader.kind, Kind::Read | Kind::Program);
    let all_planes = if combines_planes { first_planes(rules.planes_per_die) } else { 0 };
    let mut free_planes = all_planes & !planes_of(&leader, first_plane, rules);
    let mut place = 0;
    let mut end = queue.len().min(SEARCH_DEPTH);
    while place < end && (free_planes != 0 || shares_sensing) {
        let other = &queue[place].operation;
        if free_planes == 0 && other.page != leader.page {
            place += 1;
            continue;
        }
        let planes = planes_of(other, first_plane, rules);
        let is_alike = other.page == leader.page && other.kind == leader.kind && other.speed == leader.speed;
        let is_next = planes & !free_planes == 0;
        free_planes &= !planes;
        if is_alike && planes != 0 && (is_next || shares_sensing && is_being_sensed(other, group)) {
            group.units += other.units;
            group.followers.push(queue[place]);
            queue.remove(place);
            end -= 1;
        } else {
            place += 1;
        }
    }
}

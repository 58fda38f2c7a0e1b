//! When an online graph searches.
//!
//! A search takes time in proportion to the graph. So unless a new edge is in serious doubt, one is
//! made only after the graph has grown by some share, and all of them cost a few times the last.

use gnc::Status;

use super::answer::{Answer, Extended, Search};
use crate::search::growth::Doubt;

/// The search starts afresh once the edges have grown by this factor, or those that check others by
/// that. The noise and the share of false edges are then known much better than they were.
const EDGE_GROWTH: f64 = 2.0;
const CHECK_GROWTH: f64 = 4.0;
/// A slight doubt waits until the edges have grown by this factor since the last search.
const DOUBT_GROWTH: f64 = 1.03;
/// Only a search afresh meets every rival, so only that can lift a refusal. It waits for this growth.
const REFUSED_GROWTH: f64 = 1.1;

#[derive(Default)]
pub(super) struct Schedule {
    /// The edges so far that check others.
    checks: usize,
    /// The counts at the last search afresh.
    edges_afresh: usize,
    checks_afresh: usize,
    /// The edges at the last search of either kind.
    edges_searched: usize,
    is_doubt_waiting: bool,
}

impl Schedule {
    /// The search that is due, now that there are so many `edges` and the latest have been judged.
    pub fn next(&mut self, edges: usize, extended: Extended, status: Status) -> Option<Search> {
        let Extended { doubt, checks: new_checks } = extended;
        self.checks += new_checks;
        self.is_doubt_waiting |= doubt == Doubt::Slight;
        let has_grown =
            |now: usize, before: usize, factor: f64| now as f64 >= factor * before as f64;
        let is_outgrown = has_grown(edges, self.edges_afresh, EDGE_GROWTH)
            || has_grown(self.checks, self.checks_afresh, CHECK_GROWTH);
        if new_checks > 0 && is_outgrown {
            return Some(Search::Afresh);
        }
        if status != Status::Ok {
            let is_due = has_grown(edges, self.edges_afresh, REFUSED_GROWTH);
            return (is_due || doubt == Doubt::Pressing).then_some(Search::Afresh);
        }
        let is_due = self.is_doubt_waiting && has_grown(edges, self.edges_searched, DOUBT_GROWTH);
        (doubt >= Doubt::Serious || is_due).then_some(Search::Focused)
    }

    /// Notes a search of so many `edges`, which gave this answer.
    pub fn record<const D: usize>(&mut self, search: Search, edges: usize, answer: &Answer<D>) {
        // A tree has one edge fewer than it has nodes, and the others check it.
        self.checks = (edges + 1).saturating_sub(answer.map.poses().len());
        if search == Search::Afresh {
            self.edges_afresh = edges;
            self.checks_afresh = self.checks;
        }
        self.edges_searched = edges;
        self.is_doubt_waiting = false;
    }
}

//! Rows that go to any number of ranks, and sums that come back.

use super::Team;
use fmm_core::{Rows, RowsMut};

/// Which of this rank's rows each rank gets.
pub(crate) struct Delivery {
    sent: Vec<Vec<u32>>,
    /// By rank: how many come from there.
    received: Vec<usize>,
}

impl Delivery {
    pub fn new(team: Team<'_>, sent: Vec<Vec<u32>>) -> Self {
        Self { received: team.counts(sent.iter().map(Vec::len)), sent }
    }

    /// How many rows leave this rank.
    pub fn rows_away(&self, team: Team<'_>) -> usize {
        self.sent.iter().map(Vec::len).sum::<usize>() - self.sent[team.rank()].len()
    }

    /// The rows that come here, rank by rank.
    pub fn send(&self, team: Team<'_>, rows: Rows<'_>) -> Vec<f64> {
        let message = |sent: &Vec<u32>| {
            let mut message = vec![0.0; sent.len() * rows.width()];
            rows.gather_scattered(sent, &mut message);
            message
        };
        let messages: Vec<_> = self.sent.iter().map(message).collect();
        team.trade(&messages.iter().map(Vec::as_slice).collect::<Vec<_>>()).concat()
    }

    /// Adds a row for each one that came here to the row that it came from.
    pub fn add_back(&self, team: Team<'_>, mut terms: &[f64], mut sums: RowsMut<'_>) {
        let width = sums.width();
        let messages: Vec<_> =
            self.received.iter().filter_map(|count| terms.split_off(..count * width)).collect();
        for (sent, message) in self.sent.iter().zip(team.trade(&messages)) {
            for (&row, terms) in sent.iter().zip(message.chunks_exact(width)) {
                sums.row(row as usize).iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            }
        }
    }
}

//! CombineTemplate: one template for all the transits of a star ("Combine template atmospheric
//! parameters").

use std::collections::BTreeMap;

use crate::transit::TemplateVote;

/// The node found most often. Given parameters outrank DetermineAP, and the higher peaks break a tie.
pub fn combine_template(votes: impl IntoIterator<Item = TemplateVote>) -> Option<usize> {
    let mut tallies: BTreeMap<usize, (usize, usize, f64)> = BTreeMap::new();
    for vote in votes {
        let (given, found, correlation) = tallies.entry(vote.node).or_default();
        *given += usize::from(vote.correlation.is_none());
        *found += 1;
        *correlation += vote.correlation.unwrap_or(0.0);
    }
    let best = tallies
        .into_iter()
        .max_by(|(_, a), (_, b)| (a.0, a.1).cmp(&(b.0, b.1)).then(a.2.total_cmp(&b.2)));
    best.map(|(node, _)| node)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn winner(votes: &[(usize, Option<f64>)]) -> Option<usize> {
        combine_template(
            votes.iter().map(|&(node, correlation)| TemplateVote { node, correlation }),
        )
    }

    #[test]
    fn the_most_frequent_template_wins_and_peaks_break_ties() {
        assert_eq!(winner(&[(1, Some(0.2)), (2, Some(0.9)), (1, Some(0.2))]), Some(1));
        assert_eq!(winner(&[(1, Some(0.9)), (2, Some(0.8))]), Some(1));
        assert_eq!(winner(&[(1, Some(0.9)), (1, Some(0.9)), (2, None)]), Some(2));
        assert_eq!(winner(&[]), None);
    }
}

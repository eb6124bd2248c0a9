//! The stage that makes one part of many, so that no task need name them all.

use std::collections::BTreeSet;

use triplet_proto::work::Product;
use triplet_science::steps::mta::UnitWeightErrors;
use triplet_science::steps::verification::Summary;

use crate::failure::Failure;
use crate::products::{Inputs, Outputs};

/// Sums what can be summed, and puts the items of any other product one after another.
pub fn merge(key: i64, inputs: &Inputs, outputs: &mut Outputs) -> Result<(), Failure> {
    for product in BTreeSet::from_iter(inputs.0.iter().map(|(part, _)| part.work_product())) {
        match product {
            Product::Summaries | Product::ShardSummaries => {
                outputs.add_part(product, key, &[summary(inputs, &[product])?]);
            }
            Product::ShardUnitWeights => {
                let whole = UnitWeightErrors::from_iter(inputs.items(product)?);
                outputs.add_part(product, key, &[whole]);
            }
            _ => outputs.add_joined(product, key, inputs.of(product))?,
        }
    }
    Ok(())
}

/// The sum of the summaries in `products`.
pub fn summary(inputs: &Inputs, products: &[Product]) -> Result<Summary, Failure> {
    let summaries = products.iter().map(|&product| inputs.items::<Summary>(product));
    Ok(summaries.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_parts_hold_all_their_items_in_order() {
        let lists = [vec![3u64, 1], vec![], Vec::from_iter(1000..1200)];
        let (mut before, mut merged) = (Outputs::default(), Outputs::default());
        lists.iter().for_each(|list| before.add_part(Product::Calibrators, 7, list));
        merge(7, &before.into_inputs(), &mut merged).unwrap();
        let merged = merged.into_inputs();
        let [(part, _)] = &merged.0[..] else { panic!("there is not one part") };
        assert_eq!((part.key, part.count), (7, 202));
        assert_eq!(merged.items::<u64>(Product::Calibrators).unwrap(), lists.concat());
    }
}

//! Fits a sum of costs to measured times.

/// The costs, none negative, for which the sums `amounts · costs` have the least squared error relative to the times.
pub fn fit<const N: usize>(points: &[([f64; N], f64)]) -> [f64; N] {
    let rows: Vec<[f64; N]> =
        points.iter().map(|(amounts, time)| amounts.map(|amount| amount / time.max(1.0))).collect();
    let error = |costs: &[f64; N]| rows.iter().map(|row| (dot(row, costs) - 1.0).powi(2)).sum::<f64>();
    // The best fit is the free one over some subset of the terms, and there are few subsets.
    let fits = (0..1 << N)
        .filter_map(|terms| solve(&rows, terms))
        .filter(|costs| costs.iter().all(|&cost| cost >= 0.0));
    fits.min_by(|one, other| error(one).total_cmp(&error(other))).unwrap_or([0.0; N])
}

pub fn dot<const N: usize>(amounts: &[f64; N], costs: &[f64; N]) -> f64 {
    amounts.iter().zip(costs).map(|(amount, cost)| amount * cost).sum()
}

/// Solves the normal equations of `row · costs = 1` by elimination, with only the costs in the bit set `terms`.
fn solve<const N: usize>(rows: &[[f64; N]], terms: usize) -> Option<[f64; N]> {
    let terms: Vec<usize> = (0..N).filter(|term| terms >> term & 1 == 1).collect();
    let equation = |&term: &usize| -> ([f64; N], f64) {
        let products = std::array::from_fn(|other| rows.iter().map(|row| row[term] * row[other]).sum());
        (products, rows.iter().map(|row| row[term]).sum())
    };
    let mut equations: Vec<_> = terms.iter().map(equation).collect();
    for (index, &term) in terms.iter().enumerate() {
        let (pivot, target) = equations[index];
        for (_, (row, sum)) in equations.iter_mut().enumerate().filter(|(other, _)| *other != index) {
            let factor = row[term] / pivot[term];
            row.iter_mut().zip(pivot).for_each(|(cell, above)| *cell -= factor * above);
            *sum -= factor * target;
        }
    }
    let mut costs = [0.0; N];
    terms.iter().zip(&equations).for_each(|(&term, (row, sum))| costs[term] = sum / row[term]);
    costs.iter().all(|cost| cost.is_finite()).then_some(costs)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn recovers_exact_costs() {
        let costs = [5000.0, 0.25, 7.0];
        let amounts = [[1.0, 3e6, 1e5], [1.0, 9e6, 1e4], [1.0, 1e5, 2e3], [1.0, 4e7, 8e5]];
        let found = fit(&amounts.map(|amounts| (amounts, dot(&amounts, &costs))));
        assert!(found.iter().zip(costs).all(|(found, cost)| (found / cost - 1.0).abs() < 1e-6), "{found:?}");
    }

    #[test]
    fn no_cost_is_negative() {
        let [fixed, each] = fit(&[([1.0, 10.0], 50.0), ([1.0, 20.0], 150.0), ([1.0, 30.0], 250.0)]);
        assert!(fixed == 0.0 && each > 5.0, "{fixed} {each}");
    }
}

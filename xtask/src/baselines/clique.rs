//! Maximum clique, by branch and bound with a greedy colouring.

/// Adjacency tests after which the best clique so far is returned. Small graphs never get there.
const BUDGET: usize = 300_000_000;

pub fn maximum_clique(count: usize, is_edge: impl Fn(usize, usize) -> bool) -> Vec<usize> {
    let mut adjacent = vec![vec![false; count]; count];
    for (a, b) in
        (0..count).flat_map(|a| (0..a).map(move |b| (a, b))).filter(|&(a, b)| is_edge(a, b))
    {
        (adjacent[a][b], adjacent[b][a]) = (true, true);
    }
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by_cached_key(|&node| {
        std::cmp::Reverse(adjacent[node].iter().filter(|&&is| is).count())
    });
    let mut best = Vec::new();
    for &node in &order {
        best.extend(best.iter().all(|&member| adjacent[node][member]).then_some(node));
    }
    let mut search = Search { adjacent, best, current: Vec::new(), work: 0 };
    search.expand(&order);
    search.best
}

struct Search {
    adjacent: Vec<Vec<bool>>,
    best: Vec<usize>,
    current: Vec<usize>,
    work: usize,
}

impl Search {
    fn expand(&mut self, candidates: &[usize]) {
        if self.current.len() > self.best.len() {
            self.best.clone_from(&self.current);
        }
        self.work += candidates.len().pow(2);
        let mut colours: Vec<Vec<usize>> = Vec::new();
        for &node in candidates {
            match colours
                .iter_mut()
                .find(|class| class.iter().all(|&other| !self.adjacent[node][other]))
            {
                Some(class) => class.push(node),
                None => colours.push(vec![node]),
            }
        }
        // A clique has at most one node of each colour.
        while self.current.len() + colours.len() > self.best.len() && self.work < BUDGET {
            let Some(node) = colours.last_mut().and_then(Vec::pop) else { return };
            colours.pop_if(|class| class.is_empty());
            let next: Vec<usize> = colours
                .iter()
                .flatten()
                .copied()
                .filter(|&other| self.adjacent[node][other])
                .collect();
            self.current.push(node);
            self.expand(&next);
            self.current.pop();
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    #[test]
    fn it_agrees_with_brute_force() {
        for seed in 0..30 {
            let mut rng = test_scenes::rng(seed);
            let coins: Vec<bool> = (0..144).map(|_| rng.random_bool(0.6)).collect();
            let is_edge = |a: usize, b: usize| coins[12 * a.max(b) + a.min(b)];
            let is_clique = |nodes: &Vec<usize>| {
                nodes.iter().all(|&a| nodes.iter().all(|&b| a == b || is_edge(a, b)))
            };
            let subsets =
                (0..1 << 12).map(|bits| (0..12).filter(|node| bits >> node & 1 == 1).collect());
            let found = super::maximum_clique(12, is_edge);
            assert!(is_clique(&found));
            assert_eq!(Some(found.len()), subsets.filter(is_clique).map(|nodes| nodes.len()).max());
        }
    }
}

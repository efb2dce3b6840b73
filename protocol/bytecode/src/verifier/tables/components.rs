//! Strongly connected components, found without recursion.

/// A directed graph over the nodes `0..n`, as each node's successors.
pub(super) type Graph = [Vec<usize>];

/// Labels each node so that two have the same label exactly when each reaches the other.
pub(super) fn components(graph: &Graph) -> Vec<usize> {
    let mut predecessors = vec![vec![]; graph.len()];
    for (from, successors) in graph.iter().enumerate() {
        for to in successors.iter() {
            predecessors[*to].push(from);
        }
    }
    const NONE: usize = usize::MAX;
    let mut labels = vec![NONE; graph.len()];
    let mut pending = vec![];
    for root in finishing_order(graph).into_iter().rev() {
        pending.push(root);
        while let Some(node) = pending.pop() {
            if labels[node] == NONE {
                labels[node] = root;
                pending.extend(&predecessors[node]);
            }
        }
    }
    labels
}

fn finishing_order(graph: &Graph) -> Vec<usize> {
    let mut order = Vec::with_capacity(graph.len());
    let mut seen = vec![false; graph.len()];
    let mut path = vec![];
    for root in 0..graph.len() {
        if !std::mem::replace(&mut seen[root], true) {
            path.push((root, graph[root].iter()));
        }
        while let Some((node, successors)) = path.last_mut() {
            match successors.find(|next| !seen[**next]) {
                Some(&next) => {
                    seen[next] = true;
                    path.push((next, graph[next].iter()));
                }
                None => {
                    order.push(*node);
                    path.pop();
                }
            }
        }
    }
    order
}

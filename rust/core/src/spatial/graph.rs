//! Every point's nearest neighbours at once.

use super::tree::Tree;

/// The `K` nearest other points of each point, nearest first. With fewer than `K` others, a
/// point's own index fills its list.
pub fn neighbour_graph<const K: usize>(tree: &Tree) -> Vec<[u32; K]>
where
    [u32; K]: Default,
{
    tree.map_nearest(tree.points(), K + 1, |own, near| match near {
        [first, others @ ..] if *first == own as u32 && others.len() == K => {
            std::array::from_fn(|rank| others[rank])
        }
        _ => {
            let mut others = near.iter().copied().filter(|&other| other != own as u32);
            std::array::from_fn(|_| others.next().unwrap_or(own as u32))
        }
    })
}

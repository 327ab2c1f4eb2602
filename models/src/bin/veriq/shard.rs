//! The argument `K/N`.

/// One of several parts, counted from 1.
#[derive(Clone, Copy)]
pub struct Shard {
    pub part: usize,
    pub parts: usize,
}

pub fn shard(text: &str) -> Result<Shard, &'static str> {
    let numbers = text
        .split_once('/')
        .and_then(|(k, n)| k.trim().parse().ok().zip(n.trim().parse().ok()));
    let shard = numbers.map(|(part, parts)| Shard { part, parts });
    shard
        .filter(|shard| (1..=shard.parts).contains(&shard.part))
        .ok_or("expected K/N with K from 1 to N, such as 2/4")
}

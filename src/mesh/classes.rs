//! Items that are joined into classes pair by pair (union-find).

pub(super) struct Classes {
    /// An earlier item of the same class, or the item itself if it is the first.
    parents: Vec<u32>,
}

impl Classes {
    /// Each item by itself.
    pub fn new(items: usize) -> Self {
        Self { parents: (0..items as u32).collect() }
    }

    /// The first item of this one's class.
    pub fn of(&mut self, mut item: u32) -> u32 {
        while self.parents[item as usize] != item {
            self.parents[item as usize] = self.parents[self.parents[item as usize] as usize];
            item = self.parents[item as usize];
        }
        item
    }

    /// Whether the two were apart until now.
    pub fn join(&mut self, a: u32, b: u32) -> bool {
        let (a, b) = (self.of(a), self.of(b));
        self.parents[a.max(b) as usize] = a.min(b);
        a != b
    }

    /// The class of each item, counted from zero in the order of their first items; and the number of classes.
    pub fn numbered(self) -> (Vec<u32>, usize) {
        // Parents come before their children, so one pass turns parents into numbers.
        let (mut numbers, mut count) = (self.parents, 0);
        for item in 0..numbers.len() {
            let first = numbers[item] as usize == item;
            numbers[item] = if first { count } else { numbers[numbers[item] as usize] };
            count += u32::from(first);
        }
        (numbers, count as usize)
    }
}

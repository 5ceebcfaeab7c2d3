//! Finds the fewest instructions that put a number in naz's register, or that print a text.

use std::collections::{HashMap, VecDeque};

use super::register::RegisterValue;

pub const MAX_VALUE: i64 = 127;
const VALUE_COUNT: usize = 2 * MAX_VALUE as usize + 1;

/// An instruction: its digit and its letter.
pub type Step = (u8, char);

/// For each value, the last step of a shortest way to it and the value before that step.
type Predecessors = [Option<(Step, i32)>; VALUE_COUNT];

/// Caches the shortest paths from each value of the register that has been asked about.
#[derive(Default)]
pub struct ShortestPaths(HashMap<i32, Box<Predecessors>>);

impl ShortestPaths {
    /// Returns the steps that change the register from `from`, or from any value, to `to`.
    pub fn steps(&mut self, from: Option<i64>, to: i64) -> Vec<Step> {
        let mut reversed = Vec::new();
        if from == Some(to) {
            return reversed;
        }
        // A number beyond naz's usual range is built from its digits in base 9.
        let mut value = to;
        while value.unsigned_abs() > MAX_VALUE.unsigned_abs() {
            let digit = (value % 9).unsigned_abs() as u8;
            reversed.extend((digit > 0).then_some((digit, if value < 0 { 's' } else { 'a' })));
            reversed.push((9, 'm'));
            value /= 9;
        }
        let from = from.filter(|from| (-MAX_VALUE..=MAX_VALUE).contains(from));
        let start = from.unwrap_or(0) as i32;
        let predecessors = self.0.entry(start).or_insert_with(|| search(start));
        let mut value = value as i32;
        while let Some((step, before)) = predecessors[index(value)] {
            reversed.push(step);
            value = before;
        }
        reversed.extend(from.is_none().then_some((0, 'm')));
        reversed.reverse();
        reversed
    }

    /// Returns, for each character, the value of the register with which to print it. naz prints
    /// `5` for both 5 and 53, and the better choice depends on the characters on both sides.
    pub fn cheapest_values(&mut self, from: Option<i64>, characters: &[char]) -> Vec<i64> {
        let choices = |character: char| {
            let code = u32::from(character);
            [code, character.to_digit(10).unwrap_or(code)].map(i64::from)
        };
        // For each choice at the latest character: the fewest steps so far, and the register.
        let mut best = [(0, from); 2];
        let mut previous_choices = Vec::new();
        for &character in characters {
            let next = choices(character).map(|value| {
                let costs = best.map(|(cost, register)| cost + self.steps(register, value).len());
                let previous = usize::from(costs[1] < costs[0]);
                ((costs[previous], Some(value)), previous as u8)
            });
            best = next.map(|(state, _)| state);
            previous_choices.push(next.map(|(_, previous)| previous));
        }
        let mut choice = usize::from(best[1].0 < best[0].0);
        let mut values = vec![0; characters.len()];
        for (at, &character) in characters.iter().enumerate().rev() {
            values[at] = choices(character)[choice];
            choice = previous_choices[at][choice].into();
        }
        values
    }
}

fn index(value: i32) -> usize {
    (value + MAX_VALUE as i32) as usize
}

/// Returns the register after an arithmetic step, or `None` if the step would fail.
pub fn apply(mut register: i32, (digit, letter): Step) -> Option<i32> {
    let digit = i32::from(digit);
    match letter {
        'a' => register.mul_add(1, digit).ok()?,
        's' => register.mul_add(1, -digit).ok()?,
        'm' => register.mul_add(digit, 0).ok()?,
        'd' if digit > 0 => register.divide(digit),
        'p' if digit > 0 => register.remainder(digit),
        _ => return None,
    }
    Some(register)
}

/// Searches breadth first from `start`.
fn search(start: i32) -> Box<Predecessors> {
    let mut predecessors = Box::new([None; VALUE_COUNT]);
    let mut queue = VecDeque::from([start]);
    while let Some(value) = queue.pop_front() {
        for step in "asmdp".chars().flat_map(|letter| (0..10).map(move |digit| (digit, letter))) {
            if let Some(next) = apply(value, step)
                && next != start
                && predecessors[index(next)].is_none()
            {
                predecessors[index(next)] = Some((step, value));
                queue.push_back(next);
            }
        }
    }
    predecessors
}

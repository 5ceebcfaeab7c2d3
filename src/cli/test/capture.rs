//! The streams of a run under test.

use std::time::Instant;

use crate::lang::{Budget, Fault, Metered};
use crate::run::{Channel, Supervisor};

pub struct Capture {
    stdin: Vec<u8>,
    pub stdout: Metered<u8>,
    pub stderr: Metered<u8>,
}

impl Capture {
    /// The output counts against `shared`, as in a daemon.
    pub fn new(stdin: &[u8], shared: &Budget) -> Self {
        let memory = Budget::for_run(u64::MAX, Some(shared.clone()));
        Self { stdin: stdin.into(), stdout: Metered::new(&memory), stderr: Metered::new(&memory) }
    }
}

impl Supervisor for Capture {
    fn write(&mut self, channel: Channel, bytes: &[u8]) -> Result<(), Fault> {
        let stream = if channel == Channel::Stdout { &mut self.stdout } else { &mut self.stderr };
        Ok(stream.extend(bytes)?)
    }

    fn read(&mut self, buffer: &mut Vec<u8>, _: Option<Instant>) -> Result<(), Fault> {
        buffer.append(&mut self.stdin);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::{Budget, Capture, Channel, Fault, Supervisor};
    use crate::lang::Limit;

    #[test]
    fn output_ends_at_the_total() {
        let mut capture = Capture::new(b"", &Budget::shared(1 << 20));
        let fault = (0..1000).find_map(|_| capture.write(Channel::Stdout, &[0; 4096]).err());
        assert!(matches!(fault, Some(Fault::Limit(Limit::SharedMemory(_)))));
    }
}

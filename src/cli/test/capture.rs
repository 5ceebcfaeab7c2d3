//! The streams of a run under test.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Instant;

use crate::lang::{Budget, Fault, Metered, Stream};
use crate::run::{Channel, Pieces, Supervisor};

pub struct Capture {
    stdin: Arc<dyn Deref<Target = [u8]>>,
    consumed: usize,
    pieces: Pieces,
    pub stdout: Metered<u8>,
    pub stderr: Metered<u8>,
}

impl Capture {
    /// The output counts against `shared`, as in a daemon.
    pub fn new(stdin: &[u8], pieces: Pieces, shared: &Budget) -> Self {
        let memory = Budget::for_run(u64::MAX, Some(shared.clone()));
        let [stdout, stderr] = [(); 2].map(|()| Metered::new(&memory));
        Self { stdin: Arc::new(stdin.to_vec()), consumed: 0, pieces, stdout, stderr }
    }
}

impl Supervisor for Capture {
    fn write(&mut self, channel: Channel, bytes: &[u8]) -> Result<(), Fault> {
        let stream = if channel == Channel::Stdout { &mut self.stdout } else { &mut self.stderr };
        Ok(stream.extend(bytes)?)
    }

    fn read(&mut self, buffer: &mut Vec<u8>, _: Option<Instant>) -> Result<(), Fault> {
        buffer.extend_from_slice(self.pieces.first_of(&self.stdin[self.consumed..]));
        self.consumed += buffer.len();
        Ok(())
    }

    fn input_remedy(&self) -> &'static str {
        "give it as the test's `stdin:` in esofs.yaml"
    }

    fn begin_with(&mut self, input: Arc<Metered<u8>>) {
        self.stdin = input;
    }

    fn is_terminal(&self, stream: Stream) -> bool {
        self.pieces.is_terminal(stream)
    }
}

#[cfg(test)]
mod tests {
    use super::{Budget, Capture, Channel, Fault, Pieces, Supervisor};
    use crate::lang::Limit;

    #[test]
    fn output_ends_at_the_total() {
        let mut capture = Capture::new(b"", Pieces::Blocks, &Budget::shared(1 << 20));
        let fault = (0..1000).find_map(|_| capture.write(Channel::Stdout, &[0; 4096]).err());
        assert!(matches!(fault, Some(Fault::Limit(Limit::SharedMemory(_)))));
    }
}

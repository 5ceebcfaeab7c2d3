//! In-memory standard streams for a run under test.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Instant;

use crate::lang::{Budget, Fault, MeteredVec, StdStream};
use crate::run::{InputChunking, OutputChannel, RunIo};

pub struct CapturedIo {
    stdin: Arc<dyn Deref<Target = [u8]>>,
    consumed: usize,
    chunking: InputChunking,
    pub stdout: MeteredVec<u8>,
    pub stderr: MeteredVec<u8>,
}

impl CapturedIo {
    /// Captured output counts against the `shared` memory budget, as it does in a daemon.
    pub fn new(stdin: &[u8], chunking: InputChunking, shared: &Budget) -> Self {
        let memory = Budget::for_run(u64::MAX, Some(shared.clone()));
        let [stdout, stderr] = [(); 2].map(|()| MeteredVec::new(&memory));
        Self { stdin: Arc::new(stdin.to_vec()), consumed: 0, chunking, stdout, stderr }
    }
}

impl RunIo for CapturedIo {
    fn write(&mut self, channel: OutputChannel, bytes: &[u8]) -> Result<(), Fault> {
        let stream =
            if channel == OutputChannel::Stdout { &mut self.stdout } else { &mut self.stderr };
        Ok(stream.extend_from_slice(bytes)?)
    }

    fn read(&mut self, buffer: &mut Vec<u8>, _: Option<Instant>) -> Result<(), Fault> {
        buffer.extend_from_slice(self.chunking.first_chunk(&self.stdin[self.consumed..]));
        self.consumed += buffer.len();
        Ok(())
    }

    fn input_remedy(&self) -> &'static str {
        "give it as the test's `stdin:` in esofs.yaml"
    }

    fn set_initial_input(&mut self, input: Arc<MeteredVec<u8>>) {
        self.stdin = input;
    }

    fn is_terminal(&self, stream: StdStream) -> bool {
        self.chunking.is_terminal(stream)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lang::Limit;

    #[test]
    fn captured_output_is_limited_by_the_shared_memory_budget() {
        let mut capture = CapturedIo::new(b"", InputChunking::Blocks, &Budget::shared(1 << 20));
        let fault = (0..1000).find_map(|_| capture.write(OutputChannel::Stdout, &[0; 4096]).err());
        assert!(matches!(fault, Some(Fault::Limit(Limit::SharedMemory(_)))));
    }
}

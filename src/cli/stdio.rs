//! Blocking access to the standard streams, which a parent process may have made non-blocking.

use std::io::{self, BufRead, BufReader, IsTerminal, Read, Write};
use std::os::fd::AsFd;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::retry_on_intr;

use super::failure::{Failure, Result};

/// Polls and retries when the stream fails with `EAGAIN`. Clearing `O_NONBLOCK` instead would also
/// clear it for the parent process.
pub struct BlockingStream<T>(pub T);

impl<T: AsFd> BlockingStream<T> {
    fn retry<R>(
        &mut self,
        readiness: PollFlags,
        mut call: impl FnMut(&mut T) -> io::Result<R>,
    ) -> io::Result<R> {
        loop {
            match call(&mut self.0) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    retry_on_intr(|| poll(&mut [PollFd::new(&self.0, readiness)], None))?;
                }
                result => return result,
            }
        }
    }
}

impl<T: AsFd + Write> Write for BlockingStream<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(PollFlags::OUT, |stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.retry(PollFlags::OUT, Write::flush)
    }
}

impl<T: AsFd + Read> Read for BlockingStream<T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(PollFlags::IN, |stream| stream.read(buffer))
    }
}

impl<T: AsFd + BufRead> BufRead for BlockingStream<T> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        // At end of input, do not call `fill_buf` again: on a terminal it would block.
        match self.retry(PollFlags::IN, |stream| stream.fill_buf().map(<[u8]>::len))? {
            0 => Ok(&[]),
            _ => self.0.fill_buf(),
        }
    }

    fn consume(&mut self, bytes: usize) {
        self.0.consume(bytes);
    }
}

pub fn stdin() -> impl BufRead {
    BlockingStream(io::stdin().lock())
}

/// Returns the streams for `command`, which is an editor's `role`. On a terminal it fails instead,
/// and suggests the command `alternative`.
pub fn editor_streams(
    command: &str,
    role: &str,
    alternative: &str,
) -> Result<(impl BufRead + Send + use<>, impl Write + Send + use<>)> {
    if io::stdin().is_terminal() {
        return Err(Failure::usage(
            format!("`esofsd {command}` talks to an editor, and not to a terminal"),
            format!(
                "name it as the {role} in your editor's settings, or use `esofsd {alternative}`"
            ),
        ));
    }
    Ok((BufReader::new(BlockingStream(io::stdin())), BlockingStream(io::stdout())))
}

pub fn write_stdout(bytes: &[u8]) -> io::Result<()> {
    let mut stdout = BlockingStream(io::stdout().lock());
    stdout.write_all(bytes).and_then(|()| stdout.flush())
}

pub fn write_stderr(bytes: &[u8]) -> io::Result<()> {
    BlockingStream(io::stderr().lock()).write_all(bytes)
}

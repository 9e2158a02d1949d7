//! Requests that a program hands over.

use std::sync::Arc;

use super::{Opened, Records, Sink};
use crate::base::{Request, Result};

struct Memory {
    requests: Arc<[Request]>,
    next: usize,
}

pub(in crate::trace) fn open(requests: Arc<[Request]>) -> Opened {
    let has_streams = requests.iter().any(|request| request.stream > 0);
    Opened {
        has_streams,
        has_latencies: requests.iter().any(|request| request.recorded_latency().is_some()),
        requests: Some(requests.len() as u64),
        ..Opened::new("memory", Box::new(Memory { requests, next: 0 }))
    }
}

impl Records for Memory {
    fn read(&mut self, sink: &mut Sink) -> Result<bool> {
        let mut name = (0, "0".to_owned());
        for request in self.requests[self.next..].iter().take(4096) {
            self.next += 1;
            if name.0 != request.volume {
                name = (request.volume, request.volume.to_string());
            }
            if let Err(cause) = sink.push(name.1.as_bytes(), request.clone()) {
                sink.reject(format!("request {}: {cause}", self.next))?;
            }
        }
        Ok(self.next < self.requests.len())
    }
}

//! The log of each request's latency.

use std::collections::VecDeque;
use std::io::Write;
use std::path::Path;

use super::observer::{Completion, Observer};
use crate::base::{Nanos, Request, Result};
use crate::files::AtomicFile;
use crate::files::overwrite::spare_inputs;
use crate::flash::{Breakdown, Component};

struct Row {
    request: Request,
    issued: Nanos,
    completed: Option<(Nanos, Option<Breakdown>)>,
}

/// One CSV row for each measured request, in the trace's order.
pub(crate) struct LatencyLog {
    file: AtomicFile,
    /// From the oldest request that has not completed.
    rows: VecDeque<Row>,
    rows_written: u64,
}

impl LatencyLog {
    pub fn create(path: &Path, has_parts: bool) -> Result<Self> {
        const HEADER: &str = "request,op,volume,offset,length,arrival_ns,issue_ns,completion_ns,latency_ns";
        spare_inputs(path, "latency log", |head| head.starts_with(HEADER.as_bytes()))?;
        let mut file = AtomicFile::create(path)?;
        let parts: String = Component::NAMES.iter().filter(|_| has_parts).map(|name| format!(",{name}_ns")).collect();
        writeln!(file, "{HEADER}{parts}").map_err(|cause| file.failed(cause))?;
        Ok(Self { file, rows: VecDeque::new(), rows_written: 0 })
    }

    fn write_completed(&mut self) -> Result<()> {
        while let Some(Row { request, issued: Nanos(issued), completed: Some((Nanos(completed), parts)) }) =
            self.rows.front()
        {
            let Request { op, volume, offset, length, time: Nanos(arrival), .. } = request;
            let (index, op, latency) = (self.rows_written, op.name(), completed - arrival);
            write!(self.file, "{index},{op},{volume},{offset},{length},{arrival},{issued},{completed},{latency}")
                .and_then(|()| {
                    parts.iter().flat_map(|parts| parts.0).try_for_each(|part| write!(self.file, ",{}", part.0))
                })
                .and_then(|()| writeln!(self.file))
                .map_err(|cause| self.file.failed(cause))?;
            self.rows.pop_front();
            self.rows_written += 1;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.write_completed()?;
        self.file.finish()
    }
}

impl Observer for LatencyLog {
    fn issued(&mut self, request: &Request, issued: Nanos) -> Result<()> {
        self.rows.push_back(Row { request: request.clone(), issued, completed: None });
        self.write_completed()
    }

    fn completed(&mut self, request: &Completion) {
        let parts = request.waits.map(|waits| waits.parts);
        self.rows[(request.index - self.rows_written) as usize].completed = Some((request.time, parts));
    }
}

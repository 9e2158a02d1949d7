//! The drive as an NBD server: real data, and replies that leave when the model says.
//!
//! One thread runs the sockets, the data and the model, so a reply waits for no lock. Shadow drives and
//! the syncing of an image have threads of their own.

mod client;
mod drives;
mod handshake;
mod lateness;
mod listener;
mod pace;
mod protocol;
mod replies;
mod server;
mod shadow;
mod snapshot;
mod store;
mod syncer;

pub(crate) use drives::Drives;
pub(crate) use listener::{Endpoint, Listener};
pub(crate) use server::{Server, Status};
pub(crate) use snapshot::Snapshot;
pub(crate) use store::Store;

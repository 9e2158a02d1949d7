//! Where clients connect.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, fchmod};
use rustix::net::{self, AddressFamily, SocketAddrUnix, SocketFlags, SocketType};

use crate::base::{Error, Result};

pub(crate) enum Endpoint {
    Unix(PathBuf),
    Tcp(SocketAddr),
}

impl Endpoint {
    /// `text` is a port, which means loopback, or an address and a port. No name is looked up.
    pub fn tcp(text: &str, allows_remote: bool) -> Result<Self> {
        let port = text.strip_prefix("localhost:").unwrap_or(text).parse::<u16>();
        let address = port.map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port))).or_else(|_| text.parse());
        let cause = match address {
            Ok(address) if address.ip().to_canonical().is_loopback() || allows_remote => return Ok(Self::Tcp(address)),
            Ok(_) => {
                "it is not a loopback address, and NBD lets anyone who can reach it read and write the drive; add \
                 --allow-remote if you mean that"
            }
            Err(_) => "expected a port, or an address and a port, as in 10809, 127.0.0.1:10809 or [::1]:10809",
        };
        Err(Error::settings(format!("--listen {text}: {cause}")))
    }
}

pub(crate) enum Listener {
    Unix(UnixListener, PathBuf),
    Tcp(TcpListener, SocketAddr),
}

impl Listener {
    pub fn bind(endpoint: &Endpoint) -> Result<Self> {
        match endpoint {
            Endpoint::Unix(path) => bind_unix(path).map(|socket| Self::Unix(socket, path.clone())).map_err(|cause| {
                Error::settings(format!("cannot listen on {}: {cause}; choose another path", path.display()))
            }),
            Endpoint::Tcp(address) => TcpListener::bind(address)
                .and_then(|socket| {
                    socket.set_nonblocking(true)?;
                    socket.local_addr().map(|bound| Self::Tcp(socket, bound))
                })
                .map_err(|cause| Error::settings(format!("cannot listen on {address}: {cause}; choose another"))),
        }
    }

    /// How clients name it.
    pub fn uri(&self) -> String {
        let escaped = |&byte: &u8| match byte.is_ascii_alphanumeric() || b"/.-_~".contains(&byte) {
            true => char::from(byte).to_string(),
            false => format!("%{byte:02X}"),
        };
        match self {
            Self::Unix(_, path) => {
                let path: String = path.as_os_str().as_encoded_bytes().iter().map(escaped).collect();
                format!("nbd+unix:///?socket={path}")
            }
            Self::Tcp(_, address) => format!("nbd://{address}"),
        }
    }

    /// A connection that does not block, if one is waiting.
    pub(super) fn accept(&self) -> Option<OwnedFd> {
        let socket = net::accept_with(self, SocketFlags::NONBLOCK | SocketFlags::CLOEXEC).ok()?;
        if let Self::Tcp(..) = self {
            net::sockopt::set_tcp_nodelay(&socket, true).ok()?;
            net::sockopt::set_socket_keepalive(&socket, true).ok()?;
        }
        Some(socket)
    }
}

fn bind_unix(path: &Path) -> io::Result<UnixListener> {
    let address = SocketAddrUnix::new(path).map_err(|_| io::Error::other("a socket's path has at most 107 bytes"))?;
    if let Ok(found) = path.symlink_metadata() {
        if !found.file_type().is_socket() {
            return Err(io::Error::other("it exists and is not a socket"));
        }
        match UnixStream::connect(path) {
            // A server that was killed has left it.
            Err(cause) if cause.kind() == ErrorKind::ConnectionRefused => std::fs::remove_file(path)?,
            Err(cause) => return Err(cause),
            Ok(_) => return Err(io::Error::other("another server is listening there")),
        }
    }
    let flags = SocketFlags::NONBLOCK | SocketFlags::CLOEXEC;
    let socket = net::socket_with(AddressFamily::UNIX, SocketType::STREAM, flags, None)?;
    // Linux gives the file the socket's mode, so there is no moment at which others could connect.
    fchmod(&socket, Mode::RUSR | Mode::WUSR)?;
    net::bind(&socket, &address)?;
    net::listen(&socket, 128)?;
    Ok(socket.into())
}

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        match self {
            Self::Unix(socket, _) => socket.as_fd(),
            Self::Tcp(socket, _) => socket.as_fd(),
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Self::Unix(_, path) = self {
            // The next server removes a socket that is left.
            let _ = std::fs::remove_file(path);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_needs_no_flag() {
        for text in ["10809", "localhost:1", "127.8.0.1:1", "[::1]:1", "[::ffff:127.0.0.1]:1"] {
            assert!(
                matches!(Endpoint::tcp(text, false), Ok(Endpoint::Tcp(at)) if at.ip().to_canonical().is_loopback())
            );
        }
        for text in ["0.0.0.0:1", "[::]:1"] {
            assert!(Endpoint::tcp(text, false).is_err() && Endpoint::tcp(text, true).is_ok());
        }
        assert!(["", "host:1", "127.0.0.1", "70000"].iter().all(|text| Endpoint::tcp(text, true).is_err()));
    }
}

//! The answers that NBD's specification gives for clients that keep to it, and for those that do not.

use std::os::unix::fs::PermissionsExt;

use super::*;

const SIZE: u64 = 64 << 20;
const INVALID: u64 = 22;
const NO_SPACE: u64 = 28;

fn served(folder: &Folder) -> Served<'_> {
    Served::start(folder, "--device req-block --size 64MiB --no-delay")
}

#[test]
fn negotiation_answers_every_option() {
    let folder = Folder::new();
    let server = served(&folder);
    assert_eq!(folder.path("s").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let mut client = server.greeted(3);
    for (code, data, answer) in
        [(8, &b""[..], 1), (99, b"abc", 1), (3, b"x", 3), (7, b"\0\0\0\x09ab\0\0", 3), (6, b"", 3)]
    {
        client.option(code, data);
        assert_eq!(client.option_reply(code.into()).0, 1 << 31 | answer);
    }
    client.option(3, b"");
    assert_eq!([client.option_reply(3), client.option_reply(3)], [(2, vec![0; 4]), (1, vec![])]);
    let export = [&SIZE.to_be_bytes()[..], b"\x01\x6d"].concat();
    for code in [6, 7] {
        client.option(code as u32, b"\0\0\0\x02ab\0\x01\0\x03");
        assert_eq!(client.option_reply(code), (3, [b"\0\0", &export[..]].concat()));
        assert_eq!(client.option_reply(code), (3, b"\0\x03\0\0\0\x01\0\0\x10\0\x02\0\0\0".to_vec()));
        assert_eq!(client.option_reply(code), (1, vec![]));
    }
    assert_eq!(client.read(0, 512), [0; 512]);

    let mut old = server.greeted(1);
    old.option(1, b"");
    assert_eq!(old.take(134), [export, vec![0; 124]].concat());
    let mut aborting = server.greeted(3);
    aborting.option(2, b"");
    assert!(aborting.option_reply(2).0 == 1 && aborting.is_closed());
    assert_eq!(server.stop()["requests"]["total"], 1);
    assert!(!folder.path("s").exists());
}

#[test]
fn a_bad_request_gets_its_error_and_changes_nothing() {
    let folder = Folder::new();
    let server = served(&folder);
    let mut client = server.connect();
    client.write(SIZE - 4096, 4096, 9);
    let cases = [
        (WRITE, 0, SIZE - 512, 1024, NO_SPACE),
        (WRITE, 0, u64::MAX, 512, NO_SPACE),
        (ZEROES, 0, SIZE - 512, 513, NO_SPACE),
        (READ, 0, SIZE, 1, INVALID),
        (READ, 0, 0, (32 << 20) + 1, INVALID),
        (TRIM, 0, SIZE - 4096, u32::MAX, INVALID),
        (WRITE, NO_HOLE, SIZE - 512, 512, INVALID),
        (ZEROES, 16, SIZE - 512, 512, INVALID),
        (FLUSH, 0, 0, 512, INVALID),
        (5, 0, 0, 512, INVALID),
        (999, 0, 0, 0, INVALID),
        (WRITE, 0, 0, 0, 0),
        (TRIM, 0, SIZE - 512, 0, 0),
    ];
    for (kind, flags, offset, length, error) in cases {
        assert_eq!(client.ask(kind, flags, offset, length, 1), error, "{kind} {flags} {offset} {length}");
    }
    assert_eq!(client.read(SIZE - 4096, 4096), [9; 4096]);
    assert_eq!(server.stop()["requests"]["total"], 2);
}

#[test]
fn a_client_that_breaks_off_or_cannot_be_followed_harms_no_other() {
    let folder = Folder::new();
    let mut server = served(&folder);
    let mut bystander = server.connect();
    bystander.write(0, 8192, 9);
    let write = [header(WRITE, 0, 1, 0, 8192), vec![1; 8192]].concat();
    [3, 27, 28, 8219].into_iter().for_each(|part| server.connect().put(&write[..part]));
    server.connect().put(&header(READ, 0, 1, 0, 32 << 20));
    let mut clients = [server.connect(), server.connect(), server.greeted(3), server.greeted(3), server.greeted(4)];
    let messages = [
        vec![0; 28],
        header(WRITE, 0, 1, 0, (32 << 20) + 1),
        vec![1; 16],
        b"IHAVEOPT\0\0\0\x07\xff\0\0\0".to_vec(),
        vec![],
    ];
    for (client, message) in clients.iter_mut().zip(messages) {
        client.put(&message);
        assert!(client.is_closed());
    }
    server.hear("a client was disconnected: a write is over the limit of 32 MiB");
    assert_eq!(bystander.read(0, 8192), [9; 8192]);
    assert_eq!(server.stop()["requests"]["writes"], 1);
}

#[test]
fn a_client_that_takes_no_replies_is_not_listened_to() {
    let folder = Folder::new();
    let server = served(&folder);
    let mut greedy = server.connect();
    greedy.put(&header(READ, 0, 1, 0, 32 << 20).repeat(1000));
    assert_eq!(greedy.reply(), (0, 1));
    server.connect().write(0, 512, 1);
    // Two replies of 32 MiB reach the limit, and sending part of one frees nothing.
    assert_eq!(server.stop()["requests"]["reads"], 2);
}

#[test]
fn replies_leave_in_the_models_order_and_before_a_disconnect() {
    let folder = Folder::new();
    let server = Served::start(&folder, "--device req-block --policy none --slow 200");
    let mut client = server.connect();
    // A program of 2 ms on the first die, then a read of 116 us on the second.
    client.put(
        &[header(WRITE, 0, 1, 0, 4096), vec![1; 4096], header(READ, 0, 2, 4096, 512), header(DISCONNECT, 0, 3, 0, 0)]
            .concat(),
    );
    assert_eq!((client.reply(), client.take(512), client.reply()), ((0, 2), vec![0; 512], (0, 1)));
    assert!(client.is_closed());
    let result = server.stop();
    assert_eq!([&result["latency_us"]["write"]["max"], &result["latency_us"]["read"]["max"]], [2040.96, 115.96]);
    assert_eq!([&result["runtime"]["live"]["slowdown"], &result["runtime"]["live"]["replies"]], [200.0, 2.0]);
}

#[test]
fn stopping_answers_what_is_in_flight() {
    let folder = Folder::new();
    let server = Served::start(&folder, "--device req-block --policy none --slow 1000000");
    let mut client = server.connect();
    client.put(&[header(WRITE, 0, 1, 0, 512), vec![1; 512], header(999, 0, 2, 0, 0)].concat());
    assert_eq!(client.reply(), (INVALID, 2));
    assert_eq!(server.stop()["flash"]["programs"], 1);
    assert_eq!(client.reply(), (0, 1));
}

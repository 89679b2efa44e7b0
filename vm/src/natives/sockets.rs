//! `Sockets`: TCP and UDP. Every socket is non-blocking, so that one call does all the waiting.

use super::Conduct::{Blocking, Writing};
use super::table::Table;
use super::transfer::{descriptor, encoded, from_array, into_array, with_path};
use crate::memory::ObjectRef;
use crate::platform::{Instant, platform, sleep_until};
use crate::threads::Thread;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::net::{
    self, AddressFamily, RecvFlags, SendFlags, Shutdown, SocketAddrAny, SocketFlags, SocketType, sockopt,
};
use std::ffi::CStr;
use std::net::{IpAddr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::os::fd::IntoRawFd;
use std::time::Duration;

const FLAGS: SocketFlags = SocketFlags::CLOEXEC.union(SocketFlags::NONBLOCK);
const NO_PORT: i32 = -1;
/// How often a simulated thread looks at its socket, in virtual time.
const SIMULATED_POLL: Duration = Duration::from_millis(1);
/// On a slow processor it waits at least as long as this much work takes, so that looking leaves time for the others.
const WORK_BETWEEN_POLLS: Duration = Duration::from_micros(100);

fn open(is_stream: bool) -> Result<i32, Errno> {
    let create = |family| {
        net::socket_with(family, if is_stream { SocketType::STREAM } else { SocketType::DGRAM }, FLAGS, None)
    };
    let dual = create(AddressFamily::INET6)
        .and_then(|socket| sockopt::set_ipv6_v6only(&socket, false).map(|()| socket));
    dual.or_else(|_| create(AddressFamily::INET)).map(IntoRawFd::into_raw_fd)
}

fn is_dual(socket: i32) -> bool {
    sockopt::socket_domain(descriptor(socket)) == Ok(AddressFamily::INET6)
}

/// An endpoint in the form that a socket takes.
fn endpoint(socket: i32, high: i64, low: i64, port: i32) -> SocketAddr {
    let address = Ipv6Addr::from_bits(u128::from(high as u64) << 64 | u128::from(low as u64));
    let address = match (is_dual(socket), address.to_canonical().is_unspecified()) {
        (true, true) => Ipv6Addr::UNSPECIFIED.into(),
        (true, false) => address.into(),
        (false, true) => IpAddr::from([0; 4]),
        (false, false) => address.to_canonical(),
    };
    SocketAddr::new(address, port as u16)
}

fn halves(address: IpAddr) -> [u64; 2] {
    let bits = match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().to_bits(),
        IpAddr::V6(address) => address.to_bits(),
    };
    [(bits >> 64) as u64, bits as u64]
}

/// Writes as many as fit, and returns their number.
fn write_longs(array: ObjectRef, values: impl IntoIterator<Item = u64>) -> usize {
    (0..array.array_length()).zip(values).map(|(index, value)| array.array(3).set(index, value)).count()
}

fn write_endpoint(array: ObjectRef, endpoint: Option<SocketAddrAny>) -> Result<i32, Errno> {
    let endpoint = SocketAddr::try_from(endpoint.ok_or(Errno::NOTCONN)?)?;
    write_longs(array, halves(endpoint.ip()).into_iter().chain([endpoint.port().into()]));
    Ok(0)
}

fn status(result: Result<(), Errno>) -> i32 {
    encoded(result.map(|()| 0)) as i32
}

fn await_ready(thread: &Thread, socket: i32, writing: bool, deadline: Instant) -> bool {
    let is_ready = |patience: Option<Duration>| {
        let timeout = patience.and_then(|patience| Timespec::try_from(patience).ok());
        let socket = descriptor(socket);
        !matches!(
            poll(
                &mut [PollFd::new(&socket, if writing { PollFlags::OUT } else { PollFlags::IN })],
                timeout.as_ref()
            ),
            Ok(0) | Err(Errno::INTR)
        )
    };
    loop {
        let now = platform().now();
        // A simulated thread that slept in the kernel would keep the one CPU, perhaps from the very sender.
        let patience = if thread.vm.options.simulate {
            Some(Duration::ZERO)
        } else {
            (deadline != Instant::NEVER).then(|| deadline.since(now))
        };
        if is_ready(patience) {
            return true;
        }
        if now >= deadline {
            return false;
        }
        if thread.vm.options.simulate {
            let pause = SIMULATED_POLL.max(thread.vm.options.slowed(WORK_BETWEEN_POLLS));
            sleep_until(deadline.min(now + pause));
        }
    }
}

/// The options are numbered as in the library.
fn option(number: i32, option: i32) -> Result<i64, Errno> {
    let socket = descriptor(number);
    // The kernel reports twice the buffer size that was set.
    let halved = |size: usize| size as i64 / 2;
    match option {
        0 => sockopt::socket_reuseaddr(socket).map(i64::from),
        1 => sockopt::socket_broadcast(socket).map(i64::from),
        2 => sockopt::socket_keepalive(socket).map(i64::from),
        3 => sockopt::tcp_nodelay(socket).map(i64::from),
        4 => sockopt::socket_send_buffer_size(socket).map(halved),
        5 => sockopt::socket_recv_buffer_size(socket).map(halved),
        6 => sockopt::ip_tos(socket).map(i64::from),
        7 => sockopt::socket_linger(socket).map(|linger| linger.map_or(0, |time| time.as_secs() as i64 + 1)),
        _ => sockopt::socket_error(socket)?.map(|()| 0),
    }
}

fn set_option(number: i32, option: i32, value: i32) -> Result<(), Errno> {
    let (socket, is_on) = (descriptor(number), value != 0);
    match option {
        0 => sockopt::set_socket_reuseaddr(socket, is_on),
        1 => sockopt::set_socket_broadcast(socket, is_on),
        2 => sockopt::set_socket_keepalive(socket, is_on),
        3 => sockopt::set_tcp_nodelay(socket, is_on),
        4 => sockopt::set_socket_send_buffer_size(socket, value as usize),
        5 => sockopt::set_socket_recv_buffer_size(socket, value as usize),
        6 if is_dual(number) => sockopt::set_ipv6_tclass(socket, value as u32)
            .and_then(|()| sockopt::set_ip_tos(socket, value as u8)),
        6 => sockopt::set_ip_tos(socket, value as u8),
        7 => sockopt::set_socket_linger(socket, is_on.then(|| Duration::from_secs(value as u64 - 1))),
        _ => Err(Errno::INVAL),
    }
}

pub fn register(table: &mut Table) {
    table.add("Sockets.open", Writing, |_: &Thread, is_stream: bool| encoded(open(is_stream)) as i32);
    table.add("Sockets.bind", Writing, |_: &Thread, socket: i32, high: i64, low: i64, port: i32| {
        status(net::bind(descriptor(socket), &endpoint(socket, high, low, port)))
    });
    table.add("Sockets.listen", Writing, |_: &Thread, socket: i32, backlog: i32| {
        status(net::listen(descriptor(socket), backlog))
    });
    table.add("Sockets.accept", Writing, |_: &Thread, socket: i32| {
        encoded(net::accept_with(descriptor(socket), FLAGS).map(IntoRawFd::into_raw_fd)) as i32
    });
    table.add(
        "Sockets.connect",
        Writing,
        |_: &Thread, socket: i32, high: i64, low: i64, port: i32| match port {
            NO_PORT => status(net::connect_unspec(descriptor(socket))),
            _ => status(net::connect(descriptor(socket), &endpoint(socket, high, low, port))),
        },
    );
    table.add("Sockets.endpoint", Writing, |_: &Thread, socket: i32, is_peer: bool, into: ObjectRef| {
        let found = if is_peer {
            net::getpeername(descriptor(socket))
        } else {
            net::getsockname(descriptor(socket)).map(Some)
        };
        encoded(found.and_then(|found| write_endpoint(into, found))) as i32
    });
    table.add(
        "Sockets.send",
        Writing,
        |_: &Thread, socket: i32, bytes: ObjectRef, from: i32, count: i32, high: i64, low: i64, port: i32| {
            from_array(bytes, from, count, |buffer| match port {
                NO_PORT => net::send(descriptor(socket), buffer, SendFlags::NOSIGNAL),
                _ => net::sendto(
                    descriptor(socket),
                    buffer,
                    SendFlags::NOSIGNAL,
                    &endpoint(socket, high, low, port),
                ),
            })
        },
    );
    table.add(
        "Sockets.receive",
        Writing,
        |thread: &Thread, socket: i32, bytes: ObjectRef, from: i32, count: i32, sender: Option<ObjectRef>| {
            into_array(thread, bytes, from, count, |buffer| {
                let (length, _, source) = net::recvfrom(descriptor(socket), buffer, RecvFlags::empty())?;
                sender
                    .filter(|_| source.is_some())
                    .map_or(Ok(0), |sender| write_endpoint(sender, source))
                    .map(|_| length)
            })
        },
    );
    table.add("Sockets.await", Blocking, |thread: &Thread, socket: i32, writing: bool, deadline: i64| {
        thread.blocking(|| await_ready(thread, socket, writing, Instant(deadline)))
    });
    table.add("Sockets.shutdown", Writing, |_: &Thread, socket: i32, input: bool, output: bool| {
        status(net::shutdown(
            descriptor(socket),
            if input && output {
                Shutdown::Both
            } else if input {
                Shutdown::Read
            } else {
                Shutdown::Write
            },
        ))
    });
    table.add("Sockets.option", Writing, |_: &Thread, socket: i32, number: i32| {
        encoded(option(socket, number)) as i32
    });
    table.add("Sockets.setOption", Writing, |_: &Thread, socket: i32, number: i32, value: i32| {
        status(set_option(socket, number, value))
    });
    table.add("Sockets.lookUp", Blocking, |thread: &Thread, host: ObjectRef, mut into: ObjectRef| {
        let look_up = |host: &CStr| (&*host.to_string_lossy(), 0).to_socket_addrs().map_err(|_| Errno::NOENT);
        let found = thread.holding(&mut into, || with_path(thread, host, look_up));
        let mut addresses: Vec<IpAddr> = found.into_iter().flatten().map(|endpoint| endpoint.ip()).collect();
        addresses.sort_by_key(IpAddr::is_ipv6);
        addresses.dedup();
        write_longs(into, addresses.into_iter().flat_map(halves)) as i32 / 2
    });
}

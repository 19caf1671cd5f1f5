//! Accepting connections, and ending those that hold a place without using it.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::ConnectInfo;
use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use socket2::SockRef;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tower_layer::Layer;

/// The most connections at once. Others wait until one ends.
const MOST_CONNECTIONS: usize = 500;
/// A connection ends once it has sent no request for this long, or has read nothing of what waits for it.
const IDLE_TIME: Duration = Duration::from_secs(30);
/// The most bytes of a request's headers, and about the most that wait for a slow reader.
const BUFFER: usize = 64 << 10;
/// The pause after a connection could not be accepted, as when the process has no more files.
const PAUSE: Duration = Duration::from_millis(100);

pub async fn serve(listener: TcpListener, router: Router) {
    let places = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    while let Ok(place) = Arc::clone(&places).acquire_owned().await {
        let Ok((stream, peer)) = listener.accept().await else {
            tokio::time::sleep(PAUSE).await;
            continue;
        };
        tune(&stream).ok();
        let service = TowerToHyperService::new(Extension(ConnectInfo(peer)).layer(router.clone()));
        tokio::spawn(async move {
            let mut http = http1::Builder::new();
            http.timer(TokioTimer::new()).header_read_timeout(IDLE_TIME).max_buf_size(BUFFER);
            http.serve_connection(TokioIo::new(stream), service).await.ok();
            drop(place);
        });
    }
}

fn tune(stream: &TcpStream) -> std::io::Result<()> {
    stream.set_nodelay(true)?;
    #[cfg(target_os = "linux")]
    SockRef::from(stream).set_tcp_user_timeout(Some(IDLE_TIME))?;
    SockRef::from(stream).set_send_buffer_size(BUFFER)
}

//! The connection to an MQTT broker, on a thread of its own.
//!
//! Nothing is queued or kept. Each connection has a new client and a clean session, so a message goes out at once or
//! not at all. The client's id stays the same, so the broker ends an earlier connection before it serves the next.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, SyncSender, TrySendError, sync_channel};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use percent_encoding::percent_decode_str;
use regex_lite::Regex;
use rumqttc::{
    Client, Event, MqttOptions, Packet, QoS, SubscribeFilter, SubscribeReasonCode, Transport,
};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

use super::vehicles::Message;
use crate::formats::text;

const KEEP_ALIVE: Duration = Duration::from_secs(5);
const RECONNECT_TIME: Duration = Duration::from_millis(500);
/// The most messages that wait in each direction. More are lost, as on any network.
const QUEUE: usize = 10_000;
const LARGEST_MESSAGE: usize = 8 << 20;

/// What a user says about the broker.
#[derive(Clone, Default)]
pub struct BrokerSettings {
    /// `mqtt://` or `mqtts://`, and then `[USER@]HOST[:PORT][/INTERFACE]`.
    pub url: String,
    pub password_file: Option<PathBuf>,
    /// The certificates to trust, in place of the system's.
    pub ca_file: Option<PathBuf>,
}

/// The client while it is connected, or else why it is not. That is `None` before the first attempt has ended.
type Status = Mutex<Result<Client, Option<String>>>;

pub struct Broker {
    status: Arc<Status>,
    messages: Receiver<Message>,
}

impl BrokerSettings {
    /// The client's options, and the first level of the topics. Fails if the URL or a file is bad.
    pub fn options(&self, map_id: &str) -> Result<(MqttOptions, String)> {
        let form =
            r"^(mqtts?)://(?:([^@/]+)@)?(\[[0-9a-fA-F:]+\]|[\w.-]+)(?::(\d+))?(?:/([^/+#\s]*))?$";
        // The URL is never repeated, since it may have a password in it.
        let parts = Regex::new(form)?.captures(&self.url).context(
            "the broker's URL must be mqtt://[USER@]HOST[:PORT][/INTERFACE], or the same with mqtts://",
        )?;
        let part = |index| parts.get(index).map(|it| it.as_str()).filter(|it| !it.is_empty());
        let has_tls = &parts[1] == "mqtts";
        let port = part(4).map_or(Ok(if has_tls { 8883 } else { 1883 }), str::parse);
        let port = port.context("the broker's port must be at most 65535")?;
        let interface = part(5).unwrap_or("uagv");
        let mut options =
            MqttOptions::new(format!("fleet_mapf.{interface}.{map_id}"), &parts[3], port);
        options.set_keep_alive(KEEP_ALIVE).set_clean_session(true);
        options.set_max_packet_size(LARGEST_MESSAGE, LARGEST_MESSAGE);
        match (part(2), &self.password_file) {
            (Some(user), _) if user.contains(':') => {
                bail!("the broker's password belongs in a file, and not in its URL")
            }
            (Some(user), file) => {
                let password = file.as_deref().map(read_password).transpose()?.unwrap_or_default();
                options.set_credentials(percent_decode_str(user).decode_utf8_lossy(), password);
            }
            (None, Some(_)) => {
                bail!("a password needs a user in the broker's URL: mqtt://USER@HOST")
            }
            (None, None) => {}
        }
        ensure!(has_tls || self.ca_file.is_none(), "certificates need a URL with mqtts://");
        if has_tls {
            options.set_transport(Transport::tls_with_config(tls(self.ca_file.as_deref())?.into()));
        }
        Ok((options, interface.to_owned()))
    }
}

fn read_password(path: &Path) -> Result<String> {
    let first_line = |text: &str| Ok(text.lines().next().unwrap_or_default().to_owned());
    Ok(text::load(path, text::MIB, first_line)?)
}

#[allow(
    deprecated,
    reason = "the other provider adds minutes to every build, for key exchanges that brokers do not offer yet"
)]
fn tls(ca_file: Option<&Path>) -> Result<ClientConfig> {
    let certificates = match ca_file {
        Some(path) => CertificateDer::pem_file_iter(path)
            .and_then(Iterator::collect)
            .with_context(|| format!("cannot read the certificates in {}", path.display()))?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    ensure!(
        !roots.is_empty(),
        "there is no certificate to check the broker's against; give a PEM file"
    );
    let builder =
        ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    Ok(builder
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth())
}

impl Broker {
    /// Connects and subscribes, again and again, until this is dropped. Each message unparks the calling thread.
    pub fn start(options: MqttOptions, topics: Vec<String>) -> Result<Self> {
        let ((sender, messages), status) = (sync_channel(QUEUE), Arc::new(Mutex::new(Err(None))));
        let (shared, stepper) = (Arc::downgrade(&status), std::thread::current());
        std::thread::Builder::new().name("mqtt".into()).spawn(move || {
            while let Some(cause) = serve(options.clone(), &topics, (&shared, &sender), &stepper)
                && set(&shared, Err(Some(cause))).is_some()
            {
                std::thread::sleep(RECONNECT_TIME);
            }
        })?;
        Ok(Self { status, messages })
    }

    pub fn messages(&self) -> impl Iterator<Item = Message> {
        self.messages.try_iter().take(QUEUE)
    }

    pub fn publish(&self, messages: Vec<Message>) {
        if let Ok(client) = &*self.status.lock().unwrap_or_else(PoisonError::into_inner) {
            for Message { topic, payload, .. } in messages {
                client.try_publish(topic, QoS::AtMostOnce, false, payload).ok();
            }
        }
    }

    /// Why there is no connection, if an attempt has failed.
    pub fn fault(&self) -> Option<String> {
        self.status.lock().unwrap_or_else(PoisonError::into_inner).as_ref().err()?.clone()
    }
}

/// Runs one connection, and gives why it has ended. `None` once the planner has gone.
fn serve(
    options: MqttOptions,
    topics: &[String],
    (status, sender): (&Weak<Status>, &SyncSender<Message>),
    stepper: &std::thread::Thread,
) -> Option<String> {
    let (client, mut connection) = Client::new(options, QUEUE);
    connection.eventloop.network_options.set_tcp_nodelay(true);
    let filters = topics.iter().map(|topic| SubscribeFilter::new(topic.clone(), QoS::AtMostOnce));
    client.try_subscribe_many(filters).ok();
    for event in connection.iter() {
        match event {
            Err(error) => return Some(error.to_string()),
            Ok(Event::Incoming(Packet::SubAck(answer))) => {
                if answer.return_codes.contains(&SubscribeReasonCode::Failure) {
                    return Some("it refuses the vehicles' topics".into());
                }
                set(status, Ok(client.clone()))?;
            }
            Ok(Event::Incoming(Packet::Publish(it))) => {
                let message =
                    Message { topic: it.topic, payload: it.payload.into(), is_retained: it.retain };
                if let Err(TrySendError::Disconnected(_)) = sender.try_send(message) {
                    return None;
                }
                stepper.unpark();
            }
            Ok(_) => {}
        }
    }
    None
}

/// Replaces the status, and logs a change. `None` once the planner has gone.
fn set(status: &Weak<Status>, new: Result<Client, Option<String>>) -> Option<()> {
    let status = status.upgrade()?;
    let mut status = status.lock().unwrap_or_else(PoisonError::into_inner);
    match &new {
        Ok(_) => log::info!("connected to the vehicles' broker"),
        Err(Some(cause)) if status.as_ref().err() != new.as_ref().err() => {
            log::warn!("there is no link to the vehicles' broker: {cause}");
        }
        Err(_) => {}
    }
    *status = new;
    Some(())
}

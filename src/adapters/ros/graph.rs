//! Who else is on a topic, and with which type. DDS leaves two ends of different types apart in silence.

use super::arguments::Arguments;

/// The ROS graph, as one node sees it.
#[derive(Clone, Copy)]
pub struct Graph<'a> {
    pub(super) ros: &'a r2r::Node,
    pub(super) arguments: &'a Arguments,
}

/// Somebody who advertises a topic.
pub struct Publisher {
    /// The node's full name.
    pub node: String,
    /// As in `geometry_msgs/msg/Twist`.
    pub kind: String,
}

impl Graph<'_> {
    /// A topic's full name, once it has been remapped.
    pub fn resolve(self, topic: &str) -> String {
        let [namespace, name] =
            [self.ros.namespace(), self.ros.name()].map(Result::unwrap_or_default);
        self.arguments.resolve(&namespace, &name, topic)
    }

    /// The publishers of the topic with this full name, the node's own among them.
    pub fn publishers(self, resolved: &str) -> Vec<Publisher> {
        let all = self.ros.get_publishers_info_by_topic(resolved, false).unwrap_or_default();
        all.into_iter()
            .map(|it| Publisher {
                node: format!("{}/{}", it.node_namespace.trim_end_matches('/'), it.node_name),
                kind: it.topic_type,
            })
            .collect()
    }

    /// Whether somebody advertises a topic.
    pub fn is_published(self, topic: &str) -> bool {
        !self.publishers(&self.resolve(topic)).is_empty()
    }

    /// The names of those who publish a topic beside one publisher of this node's, if there are any.
    pub fn rivals(self, topic: &str) -> Option<String> {
        let publishers = self.publishers(&self.resolve(topic));
        let mut nodes: Vec<_> = publishers.into_iter().map(|it| it.node).collect();
        let own = self.ros.fully_qualified_name().unwrap_or_default();
        if let Some(index) = nodes.iter().position(|node| *node == own) {
            nodes.remove(index);
        }
        nodes.sort();
        nodes.dedup();
        (!nodes.is_empty()).then(|| nodes.join(", "))
    }

    /// What is wrong, if a topic is published, but never as the type that is read.
    pub fn mismatch(self, topic: &str, read: &str) -> Option<String> {
        let resolved = self.resolve(topic);
        let publishers = self.publishers(&resolved);
        let Publisher { node, kind } = publishers.first()?;
        let text = || format!("{node} publishes {resolved} as {kind}, and it is read as {read}");
        publishers.iter().all(|it| it.kind != read).then(text)
    }
}

/// The name that ROS has for a type of message.
pub fn type_name<T>() -> String {
    let parts: Vec<_> = std::any::type_name::<T>().split("::").collect();
    parts[parts.len().saturating_sub(3)..].join("/")
}

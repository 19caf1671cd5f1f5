//! `fleet-mapf nav2`.

use serde_yaml::Value;

use crate::WorkDir;

#[test]
fn the_settings_reach_the_controller_server_in_any_namespace_and_the_rest_stays() {
    let section =
        "{ros__parameters: {odom_topic: wheels, FollowPath: {lookahead_dist: 2.0, own: 1.0}}}";
    for (text, path) in [
        (format!("controller_server: {section}"), &["controller_server"][..]),
        (format!("\u{feff}/**/controller_server: {section}\r\n"), &["/**/controller_server"]),
        (format!("amr: {{controller_server: {section}}}"), &["amr", "controller_server"]),
    ] {
        let dir = WorkDir::new();
        dir.write("own.yaml", &text);
        assert_eq!(dir.run("nav2 own.yaml --output merged.yaml").status, 0);
        let merged: Value = serde_yaml::from_str(&dir.read("merged.yaml")).unwrap();
        let parameters = &path.iter().fold(&merged, |value, key| &value[key])["ros__parameters"];
        assert_eq!(parameters["odom_topic"], "wheels");
        assert_eq!(parameters["FollowPath"]["lookahead_dist"], 0.5);
        assert!(parameters["FollowPath"]["own"].is_f64(), "ROS refuses an integer for a double");
    }
}

#[test]
fn a_file_without_a_controller_server_is_refused() {
    let dir = WorkDir::new();
    for (text, cause) in
        [("amcl: {ros__parameters: {a: 1}}", "no ros__parameters"), ("a: [", "line")]
    {
        dir.write("own.yaml", text);
        dir.refuses("nav2 own.yaml --output merged.yaml", cause);
    }
}

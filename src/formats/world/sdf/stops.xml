      <plugin filename="gz-sim-triggered-publisher-system" name="gz::sim::systems::TriggeredPublisher">
        <input type="gz.msgs.Odometry" topic="/fleet/watchdog"/>
{outputs}      </plugin>

      <plugin filename="{name}" name="{name}">
        <gz-gui>
          <property type="bool" key="showTitleBar">false</property>
          <property type="double" key="height">5</property>
          <property type="double" key="width">5</property>
          <property type="string" key="state">floating</property>
        </gz-gui>
      </plugin>

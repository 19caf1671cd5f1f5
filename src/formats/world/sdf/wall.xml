        <collision name="collision_{index}">{shape}</collision>
        <visual name="visual_{index}">{shape}<material><ambient>0.4 0.45 0.5 1</ambient><diffuse>0.4 0.45 0.5 1</diffuse></material></visual>

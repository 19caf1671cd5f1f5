// Runs Siemens' simulated vehicles: node vehicles.js PORT FOLDER '[[name, x, y], ...]'.
// They write their own poses to FOLDER/poses, and their finished actions to FOLDER/actions.
// FOLDER/sent gets every message that they are sent.

const fs = require("node:fs");
const mqtt = require("mqtt");
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const [port, folder, starts] = process.argv.slice(2);
const brokerUrl = `mqtt://127.0.0.1:${port}`;
const note = (file, line) => fs.appendFileSync(`${folder}/${file}`, `${JSON.stringify(line)}\n`);

class Vehicle extends AgvController {
  onStateChanged({ loads }) {
    if (loads) note("actions", [this.agvId.serialNumber, loads.length ? "pick" : "drop"]);
  }
}

const vehicles = JSON.parse(starts).map(([serialNumber, x, y], index) => {
  const vehicle = new Vehicle(
    { manufacturer: "acme", serialNumber },
    {
      interfaceName: "uagv",
      vdaVersion: "2.0.0",
      transport: { brokerUrl },
      topicObjectValidation: { outbound: false },
    },
    { agvAdapterType: VirtualAgvAdapter },
    { initialPosition: { mapId: "map", x, y, theta: 0, lastNodeId: "" }, vehicleSpeed: 1.5, tickRate: 25 },
  );
  // Every other vehicle keeps the library's empty factsheet.
  const physicalParameters = { speedMax: 1.5, accelerationMax: 3, decelerationMax: 3, width: 0.3, length: 0.36 };
  vehicle.start().then(() => index % 2 && vehicle.updateFactsheet({ physicalParameters }));
  return vehicle;
});

setInterval(() => {
  const places = vehicles.map((it) => it.currentState.agvPosition).filter(Boolean);
  note("poses", [Date.now() / 1000, places.map(({ x, y }) => [x, y])]);
}, 40);

const listener = mqtt.connect(brokerUrl);
listener.on("connect", () => listener.subscribe(["uagv/v2/+/+/order", "uagv/v2/+/+/instantActions"]));
listener.on("message", (topic, payload) => note("sent", [topic, JSON.parse(payload)]));
listener.on("error", () => {});

// The alarm sound, and the synchroscope's needle.
(() => {
  const TONES = [[880, 3], [660, 2], [440, 1]]; // Hz and beeps, by priority
  let audio = null;
  let needle = null;

  gridroom.showMute = () => {
    gridroom.byId("mute").textContent = gridroom.remembered("muted") === "yes" ? msg("Muted") : msg("Sound on");
  };

  // A browser lets a page make sound only after it has been used.
  for (const type of ["pointerdown", "keydown"]) addEventListener(type, () => (audio ||= new AudioContext()));

  addEventListener("click", (event) => {
    if (event.target.id !== "mute") return;
    gridroom.remember("muted", gridroom.remembered("muted") === "yes" ? "no" : "yes");
    gridroom.showMute();
  });

  setInterval(() => {
    const tone = TONES[gridroom.frame?.sounding];
    if (!audio || !tone || gridroom.remembered("muted") === "yes") return;
    for (let beep = 0; beep < tone[1]; beep++) {
      const oscillator = new OscillatorNode(audio, { frequency: tone[0] });
      oscillator.connect(new GainNode(audio, { gain: 0.08 })).connect(audio.destination);
      oscillator.start(audio.currentTime + 0.22 * beep);
      oscillator.stop(audio.currentTime + 0.22 * beep + 0.13);
    }
  }, 3000);

  // Between scans the needle goes on at the measured slip, as a real one would.
  function turn() {
    const element = gridroom.byId("needle");
    if (!element.offsetParent) return (needle = null);
    element.style.rotate = `${needle.angle_deg + (needle.deg_per_s * (performance.now() - needle.seenAt)) / 1000}deg`;
    requestAnimationFrame(turn);
  }

  gridroom.painters.needle = (element, reading) => {
    element.parentElement.style.setProperty("--window", `${reading.limit_deg}deg`);
    if (!needle) setTimeout(turn, 50);
    needle = { ...reading, seenAt: needle?.at_s === reading.at_s ? needle.seenAt : performance.now() };
  };
})();

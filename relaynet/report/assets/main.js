// Draws the page. Of several runs it shows one at a time, and draws each when it is first chosen.

async function drawRun(article, run, kinds) {
  const relays = run.costs.map((_, i) => run.nodeName(i + 1));
  await drawCosts(article.querySelector(".costs"), relays, run.costs);
  const diagram = new Diagram(article.querySelector(".diagram"), run, kinds);
  const moveDiagram = (view) => diagram.view && diagram.show(view);
  await new Timeline(article.querySelector(".timeline"), run, moveDiagram).open();
  await drawDelays(article.querySelector(".delays"), run);
  await diagram.open();
}

async function main() {
  const { kinds, runs: packed } = await readData();
  const runs = packed.map((run) => (run.standard ? new RadioRun(run) : new Run(run)));
  const articles = [...document.querySelectorAll("article.run")];
  const drawn = new Set();
  const choose = async (chosen) => {
    articles.forEach((article, i) => (article.hidden = i !== chosen));
    if (drawn.has(chosen)) return;
    drawn.add(chosen);
    document.body.ariaBusy = true;
    await (runs[chosen].standard ? drawRadioRun : drawRun)(articles[chosen], runs[chosen], kinds);
    document.body.ariaBusy = false;
  };
  const comparison = document.querySelector(".comparison");
  const chooser = comparison?.querySelector("select");
  if (comparison) {
    chooser.onchange = () => choose(chooser.selectedIndex);
    await drawComparison(comparison, runs);
  }
  await choose(chooser?.selectedIndex ?? 0);
}

await main();

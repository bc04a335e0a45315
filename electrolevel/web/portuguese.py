"""The pages' wording in Brazilian Portuguese."""

PORTUGUESE = {
    # Failures
    "There is no such page.": "Esta página não existe.",
    "This cannot be shown": "Não é possível mostrar isto",
    "The site's data cannot be read now. The server's log says why.": (
        "Os dados da barragem não podem ser lidos agora. O log do servidor diz por quê."
    ),
    "Its settings or its data cannot be read": "A configuração ou os dados não podem ser lidos",
    'There are {n} sites here. Name one with "site".': (
        'Há {n} barragens aqui. Indique uma em "site".'
    ),
    'There is no site "{name}".': 'Não existe a barragem "{name}".',
    'There is no section "{name}".': 'Não existe a seção "{name}".',
    'There is no sensor "{name}".': 'Não existe o sensor "{name}".',
    'There is no channel "{name}".': 'Não existe o canal "{name}".',
    "There is no alarm {n}.": "Não existe o alarme {n}.",
    '"{text}" is not a date, or is an ambiguous time.': (
        '"{text}" não é uma data (como 2025-03-01), ou é um horário ambíguo.'
    ),
    "The period ends before it begins. Swap its dates.": (
        "O período termina antes de começar. Troque as datas."
    ),
    "At most {n} dates can be overlaid.": "É possível sobrepor no máximo {n} datas.",
    # Every page
    "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec": (
        "jan fev mar abr mai jun jul ago set out nov dez"
    ),
    "Simulated data": "Dados simulados",
    "Overview": "Visão geral",
    "Instruments": "Instrumentos",
    "Alarms": "Alarmes",
    "All sites": "Todas as barragens",
    "The database has no sites yet.": "O banco de dados ainda não tem barragens.",
    "The server does not answer. What you see is not current.": (
        "O servidor não responde. O que você vê não está atualizado."
    ),
    "Last updated {time}.": "Atualizado em {time}.",
    "Times are in {zone}.": "Horários em {zone}.",
    "These are measurements and instrument limits. The dam's safety level is for its engineer"
    " to declare.": (
        "Estas são medições e limites de instrumentos. O nível de segurança da barragem é "
        "declarado pelo engenheiro responsável."
    ),
    "just now": "agora",
    "in the future": "no futuro",
    "{n} min ago": "há {n} min",
    "{n} h ago": "há {n} h",
    "{n} days ago": "há {n} dias",
    "since {time}": "desde {time}",
    "History": "Histórico",
    "From": "De",
    "To": "Até",
    "Show": "Mostrar",
    "The last": "Período:",
    "1 week": "1 semana",
    "1 month": "1 mês",
    "6 months": "6 meses",
    "1 year": "1 ano",
    "everything": "tudo",
    "Time": "Data",
    "What": "Ocorrência",
    "Note": "Observação",
    "Quality": "Qualidade",
    "outdated": "a recalcular",
    "stale": "sem atualização",
    # The verdict and the overview
    "1 structural alarm is open": "Há 1 alarme estrutural aberto",
    "{n} structural alarms are open": "Há {n} alarmes estruturais abertos",
    "A value is beyond its limit": "Um valor ultrapassou o seu limite",
    "No alarm has been raised yet for: {names}.": "Ainda não foi disparado alarme para: {names}.",
    "The present state cannot be told": "Não é possível saber o estado atual",
    "No limits are set": "Não há limites definidos",
    "Nothing is checked until the site file has alarm rules.": (
        "Nada é verificado enquanto a configuração não tiver regras de alarme."
    ),
    "Every watched value is within its limits": (
        "Todos os valores monitorados estão dentro dos limites"
    ),
    "Stale results: {names}.": "Resultados sem atualização: {names}.",
    "No recent scan from: {names}.": "Sem varredura recente de: {names}.",
    "No deflection for: {names}.": "Sem deflexão em: {names}.",
    "Results are not up to date: {names}.": "Resultados à espera de cálculo: {names}.",
    "A limit has no value to check: {names}.": "Um limite está sem valor para verificar: {names}.",
    "See all {n}": "Ver todos os {n}",
    "Sensors working": "Sensores em operação",
    "at fault: {names}": "com problema: {names}",
    "The logger's daemon is not running. It was last heard of at {time}.": (
        "O serviço de coleta não está em execução. O seu último sinal foi em {time}."
    ),
    "The site file has no sections yet.": "A configuração ainda não tem seções.",
    "Rate": "Velocidade",
    "Stress at openings": "Tensão nas aberturas",
    "at x = {x} m": "em x = {x} m",
    "least support {ratio} at {x} m": "menor apoio {ratio} em {x} m",
    "The face, by deflection": "Mapa de deflexão da face",
    "Deflection is measured only along the sections; between them it is interpolated.": (
        "A deflexão é medida apenas ao longo das seções; entre elas, é interpolada."
    ),
    "Chainage (m)": "Posição ao longo da crista (m)",
    "Sections, evenly spaced": "Seções, igualmente espaçadas",
    "Elevation (m)": "Cota (m)",
    "Along the face from the crest (m)": "Ao longo da face, desde a crista (m)",
    "Reservoir": "Reservatório",
    "Reservoir level": "Nível do reservatório",
    # Plots
    "Load this period": "Carregar este período",
    "Reset zoom": "Desfazer zoom",
    "There are no values to plot.": "Não há valores para o gráfico.",
    "Series": "Série",
    "95 % band, low": "Faixa de 95 %, inferior",
    "95 % band, high": "Faixa de 95 %, superior",
    "Time ({zone})": "Data ({zone})",
    "Doubtful": "Duvidoso",
    "Last": "Último",
    "Thinned to the lowest and highest value of each stretch.": (
        "Série reduzida ao menor e ao maior valor de cada trecho."
    ),
    "Only the period's last {n} scans are shown.": (
        "São mostradas apenas as últimas {n} varreduras do período."
    ),
    "Level (m)": "Nível (m)",
    "Deflection": "Deflexão",
    "Deflection (mm)": "Deflexão (mm)",
    "Largest deflection": "Deflexão máxima",
    "Deflection at x = {x} m": "Deflexão em x = {x} m",
    "Deflection since {time}": "Deflexão desde {time}",
    "Deflection against time": "Deflexão ao longo do tempo",
    "Deflection against level": "Deflexão em função do nível",
    "since the baseline": "desde a leitura de referência",
    "A sample; later is darker. A rise at one level is movement under the same load.": (
        "Amostra do período; quanto mais escuro, mais recente. Um aumento no mesmo nível é "
        "movimento sob a mesma carga."
    ),
    "Cracking ratio": "Razão de fissuração",
    "Distance from the plinth, x (m)": "Distância ao plinto, x (m)",
    "Incremental": "Incremental",
    "Model, {time}": "Modelo, {time}",
    "Sequential analysis with its 95 % band. Positive is into the rockfill.": (
        "Análise sequencial, com a faixa de 95 %. Positivo para dentro do enrocamento."
    ),
    "The limits and the model count from the baseline, and are left out.": (
        "Os limites e o modelo partem da leitura de referência inicial, e foram omitidos."
    ),
    "Rotation": "Rotação",
    "Rotation (mrad)": "Rotação (mrad)",
    "Rotation since {time}": "Rotação desde {time}",
    "Rotation since the baseline": "Rotação desde a leitura de referência",
    "Points are sensors, a triangle a suspect one; the line is the fit.": (
        "Os pontos são os sensores (triângulo: suspeito); a linha é o ajuste."
    ),
    "Bending moment": "Momento fletor",
    "Moment (kN·m)": "Momento (kN·m)",
    "For a 1 m strip, always since the baseline. Mf is the cracking moment.": (
        "Em uma faixa de 1 m, sempre desde a leitura de referência inicial. Mf é o momento de "
        "fissuração."
    ),
    "Rockfill support": "Apoio do enrocamento",
    "Support (MN/m³)": "Apoio (MN/m³)",
    "Expected": "Esperado",
    "Support over the expected": "Apoio em relação ao esperado",
    "Fitted / expected": "Ajuste / esperado",
    "A local dip below 1 is a zone that has lost support.": (
        "Uma queda localizada abaixo de 1 é uma zona que perdeu apoio."
    ),
    "Departure from the model": "Desvio do modelo",
    "Measured less expected (mm)": "Medido menos esperado (mm)",
    "Deformed face": "Face deformada",
    "Deformed face since {time}": "Face deformada desde {time}",
    "Undeformed": "Indeformada",
    "Distance downstream (m)": "Distância para jusante (m)",
    "Height above the plinth (m)": "Altura sobre o plinto (m)",
    "Deflection is enlarged {n} times. The downstream side is a sketch.": (
        "Deflexão ampliada {n} vezes. O lado de jusante é esquemático."
    ),
    "The section has no elevations, so a slope of 1 in 1.3 is drawn.": (
        "A seção não tem cotas; foi desenhado um talude de 1V:1,3H."
    ),
    "Raw readings": "Leituras brutas",
    "Reading (raw units)": "Leitura (unidade bruta)",
    # A section
    "Section": "Seção",
    "Section {name}": "Seção {name}",
    "{length} m, {n} sensors, baseline {time}": (
        "{length} m, {n} sensores, leitura de referência em {time}"
    ),
    "The newest profile is of {time} ({age}).": "O perfil mais recente é de {time} ({age}).",
    "Date (empty: newest)": "Data (vazio: a última)",
    "Overlay": "Sobrepor",
    "Reference (empty: baseline)": "Referência (vazio: a inicial)",
    "Overlay, earlier by": "Sobrepor o perfil de antes:",
    "clear": "limpar",
    "Profile": "Perfil",
    "Deflection ± 1 sd (mm)": "Deflexão ± 1 dp (mm)",
    "Reference: {time}": "Referência: {time}",
    "There is no profile up to {date}.": "Não há perfil até {date}.",
    "There is no profile to show.": "Não há perfil para mostrar.",
    "No slab is described, so there are no moments.": "A laje não foi descrita; não há momentos.",
    "Slab model": "Modelo da laje",
    "Fit of {time}": "Ajuste de {time}",
    "Least support over the expected": "Menor apoio / esperado",
    "Forecast deflection": "Deflexão prevista",
    "for a level of {level} m": "para o nível de {level} m",
    "Forecast cracking ratio": "Razão de fissuração prevista",
    "Openings": "Aberturas",
    "Opening": "Abertura",
    "At the hole (kPa)": "No furo (kPa)",
    "At the face (kPa)": "Na face (kPa)",
    "1 sd (kPa)": "1 dp (kPa)",
    "Over strength": "Sobre a resistência",
    "Place": "Posição",
    "the largest": "a máxima",
    "Every row of the period, as CSV:": "Todos os dados do período, em CSV:",
    "For every row, choose a shorter period or use `electrolevel export`.": (
        "Para baixar todos os dados, escolha um período menor ou use `electrolevel export`."
    ),
    "profiles": "perfis",
    "rotations": "rotações",
    "readings": "leituras",
    # Instruments
    "Sensor": "Sensor",
    "Sensors": "Sensores",
    "Sensor {name}": "Sensor {name}",
    "Channel {name}": "Canal {name}",
    "channel {channel} of {device}": "canal {channel} de {device}",
    "State": "Estado",
    "working": "em operação",
    "suspect": "suspeito",
    "not working": "com falha",
    "no result": "sem resultado",
    "Changes": "Alterações",
    "installed": "instalado",
    "recalibrated": "recalibrado",
    "rezeroed": "zerado novamente",
    "replaced": "substituído",
    "exclusion begins": "início da exclusão",
    "exclusion ends": "fim da exclusão",
    "Newest scan": "Última varredura",
    "Daemon": "Serviço de coleta",
    "running": "em execução",
    "stopped": "parado",
    "Free disk space": "Espaço livre em disco",
    "Clock": "Relógio",
    "doubtful": "duvidoso",
    "trusted": "confiável",
    "Scans to forward": "Varreduras a enviar",
    "Unsent notifications": "Notificações não enviadas",
    "Device": "Equipamento",
    "Devices": "Equipamentos",
    "Good channels": "Canais válidos",
    "Faults": "Falhas",
    "Gauges and other channels": "Medidores e outros canais",
    # Alarms
    "Structural alarms": "Alarmes estruturais",
    "Maintenance alarms": "Alarmes de manutenção",
    "None is open.": "Nenhum aberto.",
    "Alarm {n}": "Alarme {n}",
    "rule {name}": "regra {name}",
    "peak {peak}, limit {limit}": "máximo {peak}, limite {limit}",
    "still open": "ainda aberto",
    "Level": "Nível",
    "Peak": "Máximo",
    "Limit": "Limite",
    "Value": "Valor",
    "Raised": "Disparado",
    "Ended": "Fim",
    "found later": "encontrado depois",
    "Found later, in old data.": "Encontrado depois, em dados antigos.",
    "This ends the alarm.": "Isto encerra o alarme.",
    "Close the alarm": "Fechar o alarme",
    "Close it only if you know by other means where the slab stands. "
    "The sensors that are left are still watched.": (
        "Feche-o apenas se conhecer a posição da laje por outros meios. "
        "Os sensores restantes continuam monitorados."
    ),
    "Alarms are not up to date: {names}.": "Os alarmes não estão atualizados: {names}.",
    "Acknowledge": "Reconhecer",
    "Acknowledgement": "Reconhecimento",
    "Your name": "Seu nome",
    "What was found or done": "O que foi constatado ou feito",
    "This stops the reminders. The alarm stays open until its cause has gone.": (
        "Isto interrompe os lembretes. O alarme continua aberto até a causa cessar."
    ),
    "It was not recorded. Check the note and the connection, and try again.": (
        "Não foi registrado. Verifique a observação e a conexão, e tente de novo."
    ),
    "Only the newest {n} are shown. Choose a shorter period.": (
        "São mostrados apenas os {n} mais recentes. Escolha um período menor."
    ),
    "There was no alarm in this period.": "Não houve alarme neste período.",
}

"""A report's wording in Brazilian Portuguese. `|` parts the headings of a table."""

PORTUGUESE = {
    # The first page and the margins
    "{start} to {end}": "{start} a {end}",
    "Page {n} of": "Página {n} de",
    "Made {time} by electrolevel {release}; settings version {version}": (
        "Gerado em {time} pelo electrolevel {release}; versão da configuração {version}"
    ),
    "not yet used": "ainda não usada",
    "Only {n} of {all} rows are shown.": "São mostradas apenas {n} de {all} linhas.",
    "SIMULATED DATA": "DADOS SIMULADOS",
    "SIMULATED DATA: this dam is a model. Nothing here was measured.": (
        "DADOS SIMULADOS: esta barragem é um modelo. Nada aqui foi medido."
    ),
    "Concrete face monitoring report: {period} ({zone}).": (
        "Relatório de monitoramento da face de concreto: {period} ({zone})."
    ),
    "It covers only section {name}.": "Abrange apenas a seção {name}.",
    "There are no scans in this period.": "Não há varreduras neste período.",
    "The period had not ended when this report was made.": (
        "O período não havia terminado quando este relatório foi gerado."
    ),
    "Results of {names} are not up to date: {why}": (
        "Os resultados de {names} não estão atualizados: {why}"
    ),
    "Section {name}: {n} of {all} profiles are outdated.": (
        "Seção {name}: {n} de {all} perfis estão desatualizados."
    ),
    "Section {name} has no profile after {time}: too few sensors were good.": (
        "A seção {name} não tem perfil depois de {time}: poucos sensores válidos."
    ),
    "The least support is in section {name}: {ratio} of the expected, at {x} m "
    "(fit of {time}, {quality}).": (
        "O menor apoio está na seção {name}: {ratio} do esperado, em {x} m "
        "(ajuste de {time}; qualidade {quality})."
    ),
    "Summary": "Resumo",
    "The site file has no sections, so there are no profiles.": (
        "A configuração não tem seções; por isso não há perfis."
    ),
    "Section | Last profile | Deflection then (mm) | Largest in period (mm) | "
    "Largest M/Mf | Quality of the last profile": (
        "Seção | Último perfil | Deflexão na data (mm) | Máxima no período (mm) | "
        "M/Mf máximo | Qualidade do último perfil"
    ),
    "no profile in the period": "sem perfil no período",
    "Each section's largest deflection since the baseline, ± 1 standard deviation.": (
        "Maior deflexão de cada seção desde a leitura de referência, ± 1 desvio-padrão."
    ),
    "Limits and alarms": "Limites e alarmes",
    "Alarms during the period: {n}; open at its end: {open}; never acknowledged: {unseen}.": (
        "Alarmes no período: {n}; abertos ao final: {open}; não reconhecidos: {unseen}."
    ),
    "Sensors and channels with under 95 % of their readings usable: {n} of {all}.": (
        "Sensores e canais com menos de 95 % de leituras úteis: {n} de {all}."
    ),
    "The worst: {names}.": "Os piores: {names}.",
    "This report gives measurements and instrument limits. "
    "The dam's safety level is for its engineer to declare.": (
        "Este relatório apresenta medições e limites de instrumentos. "
        "O nível de segurança da barragem é declarado pelo engenheiro responsável."
    ),
    "Method": "Método",
    # Sections
    "Section {name}": "Seção {name}",
    "{length} m long, with {sensors} sensors. Baseline: {baseline}. "
    "Profiles in the period: {count}, of which {void} had too few good sensors.": (
        "{length} m de comprimento, com {sensors} sensores. Leitura de referência: {baseline}. "
        "Perfis no período: {count}, dos quais {void} com poucos sensores válidos."
    ),
    "No slab is described, so there are no moments.": "A laje não foi descrita; não há momentos.",
    "Maxima of the period": "Máximos do período",
    "Quantity | Value ± 1 sd | x (m) | Time | Quality": (
        "Grandeza | Valor ± 1 dp | x (m) | Data | Qualidade"
    ),
    "Deflection (mm)": "Deflexão (mm)",
    "Cracking ratio |M| / Mf": "Razão de fissuração |M| / Mf",
    "Moment there (kN·m)": "Momento nesse ponto (kN·m)",
    "Rotation of {name} (mrad)": "Rotação de {name} (mrad)",
    "Departure from the model (mm)": "Desvio do modelo (mm)",
    "Stress at {name} (kPa)": "Tensão em {name} (kPa)",
    "Profiles": "Perfis",
    "Start": "Início",
    "Maximum": "Máximo",
    "End": "Fim",
    "Incremental": "Incremental",
    "Suspect": "Suspeita",
    "Level (m)": "Nível (m)",
    "Moment (kN·m)": "Momento (kN·m)",
    "Distance from the plinth, x (m)": "Distância ao plinto, x (m)",
    "Lines are the sequential analysis, with its 95 % band; circles are the incremental "
    "analysis at the working sensors. Deflection is positive into the rockfill.": (
        "As linhas são a análise sequencial, com a faixa de 95 %; os círculos, a análise "
        "incremental nos sensores válidos. A deflexão é positiva para dentro do enrocamento."
    ),
    "Profile | Time | Level (m) | Deflection (mm) | x (m) | M/Mf | Quality": (
        "Perfil | Data | Nível (m) | Deflexão (mm) | x (m) | M/Mf | Qualidade"
    ),
    "History of the largest values along the section": (
        "Histórico dos maiores valores ao longo da seção"
    ),
    "Rockfill support and forecast": "Apoio do enrocamento e previsão",
    "The slab model has no fit in this period ({why}).": (
        "O modelo da laje não tem ajuste neste período ({why})."
    ),
    "Support (MN/m³)": "Apoio (MN/m³)",
    "Fitted / expected": "Ajuste / esperado",
    "Fitted": "Ajuste",
    "Expected": "Esperado",
    "Measured": "Medido",
    "Forecast": "Previsão",
    "Fit of {time} (quality: {quality}). The support is least, at {ratio} of the expected, "
    "at x = {x} m. Forecast for a level of {level} m: a deflection of {deflection} mm, "
    "and a cracking ratio of {cracking} at x = {cracking_x} m.": (
        "Ajuste de {time} (qualidade: {quality}). O menor apoio, {ratio} do esperado, está em "
        "x = {x} m. Previsão para o nível de {level} m: deflexão de {deflection} mm e razão de "
        "fissuração de {cracking} em x = {cracking_x} m."
    ),
    "Openings at the end": "Aberturas ao final",
    "Opening | x (m) | At the hole (kPa) | At the face (kPa) | Over strength | Quality": (
        "Abertura | x (m) | No furo (kPa) | Na face (kPa) | Sobre a resistência | Qualidade"
    ),
    # Limits and alarms
    "Exceedances and alarms": "Ultrapassagens de limites e alarmes",
    "Exceedances of instrument limits: {n}.": "Ultrapassagens de limites de instrumentos: {n}.",
    "The site file sets no instrument limits, so none was checked.": (
        "A configuração não define limites de instrumentos; nenhum foi verificado."
    ),
    "There are no results to check against the instrument limits.": (
        "Não há resultados para comparar com os limites de instrumentos."
    ),
    "No instrument limit was exceeded in the stored results.": (
        "Nenhum limite de instrumento foi ultrapassado nos resultados armazenados."
    ),
    "What | Highest limit crossed | Largest | From | Until": (
        "Ocorrência | Maior limite atingido | Máximo | De | Até"
    ),
    "to the end": "o final",
    "Today's limits, with their persistence and hysteresis, are applied to today's "
    "results; one already exceeded is listed from the period's first result.": (
        "Os limites atuais, com persistência e histerese, são aplicados aos resultados atuais; "
        "um limite já ultrapassado consta a partir do primeiro resultado do período."
    ),
    "Alarms recorded at the time": "Alarmes registrados na época",
    "Alarms found later in old data": "Alarmes encontrados depois, em dados antigos",
    "No. | What | Highest level | From | Until | Found": (
        "Nº | Ocorrência | Maior nível | De | Até | Encontrado"
    ),
    "Nobody could be told of these when they began.": "Ninguém pôde ser avisado quando começaram.",
    "Found later in old data: {n}; open at the period's end: {open}.": (
        "Encontrados depois, em dados antigos: {n}; abertos ao fim do período: {open}."
    ),
    "None.": "Não há.",
    "No. | What | Highest level | Raised | Ended | Acknowledged": (
        "Nº | Ocorrência | Maior nível | Disparado | Encerrado | Reconhecido"
    ),
    "still open": "ainda aberto",
    "no": "não",
    "Acknowledgements": "Reconhecimentos",
    "No. | By | Note": "Nº | Por | Observação",
    # Completeness
    "Data completeness": "Completude dos dados",
    "Device | Scans | Slots due | Missed | Complete | Longest gap (h) | From": (
        "Equipamento | Obtidas | Previstas | Perdidas | Completo | Lacuna máx. (h) | Desde"
    ),
    "≈ Where scans were not polled, slots are inferred from their usual spacing.": (
        "≈ Sem coleta programada, as varreduras previstas são inferidas do intervalo habitual."
    ),
    "Sensors and other channels": "Sensores e outros canais",
    "Name | Good | Suspect | Bad | Missing | No scan | Usable": (
        "Nome | Boas | Suspeitas | Inválidas | Ausentes | Sem coleta | Úteis"
    ),
    "Usable readings are the good and the suspect ones, out of all that were due.": (
        "Leituras úteis são as boas e as suspeitas, entre todas as previstas."
    ),
    # Changes
    "Changes and exclusions": "Alterações e exclusões",
    "Where | What | From | Until | Note": "Onde | Ocorrência | De | Até | Observação",
    "No sensor was changed, and no reading excluded, in the period.": (
        "Nenhum sensor foi alterado e nenhuma leitura foi excluída no período."
    ),
    "installed": "instalado",
    "recalibrated": "recalibrado",
    "rezeroed": "zerado novamente",
    "replaced": "substituído",
    "excluded": "leituras excluídas",
    ", factor {n}": ", fator {n}",
    "Versions of the site file": "Versões da configuração",
    "Version | First used | What changed": "Versão | Primeiro uso | O que mudou",
    "These were in force during the period, or made its results.": (
        "Estas versões vigoraram no período ou produziram os seus resultados."
    ),
    "The first.": "A primeira.",
    "added": "incluído",
    "removed": "removido",
    "The two versions cannot be compared.": "As duas versões não podem ser comparadas.",
    "Only comments, order or layout.": "Apenas comentários, ordem ou formatação.",
}

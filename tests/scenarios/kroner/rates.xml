<?xml version="1.0" encoding="UTF-8"?>
<gesmes:Envelope xmlns:gesmes="http://www.gesmes.org/xml/2002-08-01" xmlns="http://www.ecb.int/vocabulary/2002-08-01/eurofxref">
  <Cube>
    <Cube time="2024-06-11"><Cube currency="DKK" rate="7.4"/></Cube>
    <Cube time="2024-06-07"><Cube currency="DKK" rate="7.5"/></Cube>
  </Cube>
</gesmes:Envelope>
